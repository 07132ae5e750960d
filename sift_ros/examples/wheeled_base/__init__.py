"""A wheeled base in MuJoCo that picks up a load, changes floor and climbs a slope."""
