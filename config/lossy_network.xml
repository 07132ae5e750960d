<?xml version="1.0" encoding="UTF-8"?>
<!-- For Fast DDS on a network that loses packets. By default a writer asks what is missing only
     every 3 s, and everything behind a lost sample waits until then. On every host:
     export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/lossy_network.xml -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <data_writer profile_name="quick_repair" is_default_profile="true">
    <times>
      <heartbeatPeriod>
        <sec>0</sec>
        <nanosec>20000000</nanosec>
      </heartbeatPeriod>
    </times>
  </data_writer>
</profiles>
