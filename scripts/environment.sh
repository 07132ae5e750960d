# shellcheck shell=bash
# Sourced by the other scripts. Sets up whatever is missing, enters the environment, and sets
# $root and $ros: "sourced" (the user's ROS), a distribution installed from wheels, or "none".
#
#   SIFT_VENV     where the environment lives (default: .venv)
#   SIFT_PYTHON   the interpreter to make it from (default: python3)
#   SIFT_WHEELS   jazzy (default), kilted, or none
#
# Each stage writes its stamp last, so an interrupted stage runs again the next time.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$(realpath -m "${SIFT_VENV:-$root/.venv}" 2>/dev/null || echo "${SIFT_VENV:-$root/.venv}")
python=${SIFT_PYTHON:-python3}

say() { echo "[sift_ros] $*" >&2; }
is_current() { [ "$(cat "$venv/$1.stamp" 2>/dev/null)" = "$2" ]; }
numpy_version() { "$1" -c 'import numpy; print(numpy.__version__)'; }

choose_ros() {
  if [ -n "${ROS_DISTRO:-}" ] && "$python" -c 'import rclpy' 2>/dev/null; then
    echo sourced
  elif [ "$(uname -sm)" = "Linux x86_64" ] &&
    "$python" -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 13))'; then
    echo "${SIFT_WHEELS:-jazzy}"
  else
    echo none
  fi
}

create_venv() {
  local kind options=()
  kind="$ros ${ROS_DISTRO:-} $("$python" -V) $venv"
  is_current venv "$kind" && return
  if [ -n "$(ls -A "$venv" 2>/dev/null)" ] && [ ! -e "$venv/venv.stamp" ]; then
    say "$venv was not made by these scripts; set SIFT_VENV to another folder"
    exit 1
  fi
  say "creating $venv"
  rm -rf "$venv"
  mkdir -p "$venv"
  touch "$venv/venv.stamp" "$venv/COLCON_IGNORE"
  [ "$ros" = sourced ] && options=(--system-site-packages)
  "$python" -m venv ${options[@]+"${options[@]}"} "$venv"
  echo "$kind" >"$venv/venv.stamp"
}

install_packages() {
  local wanted files=("$root/requirements/library.txt" "$root/requirements/tools.txt") options=()
  case $ros in sourced | none) ;; *) files+=("$root/requirements/$ros.txt") ;; esac
  wanted=$(cat "${files[@]}" | cksum)
  is_current packages "$wanted" && return
  # A package that pip was unpacking when it was stopped can look installed.
  is_current packages started && options=(--force-reinstall)
  echo started >"$venv/packages.stamp"
  say "installing Python packages (ROS: $ros); this takes a minute or two, once"
  for file in "${files[@]}"; do options+=(-r "$file"); done
  # A sourced ROS was compiled against its own NumPy, which must not be replaced.
  [ "$ros" = sourced ] && options+=("numpy==$(numpy_version "$python")")
  if ! "$venv/bin/python" -m pip install "${options[@]}" 2>&1 | tee "$venv/pip.log" |
    awk '/^Collecting/ { printf "."; fflush() } END { print "" }' >&2; then
    tail -n 20 "$venv/pip.log" >&2
    exit 1
  fi
  case $ros in sourced | none) ;; *) repair_wheels ;; esac
  echo "$wanted" >"$venv/packages.stamp"
}

# Installs requirements/NAME.txt, beside the NumPy that the messages were compiled against.
install_extra() {
  local wanted file=$root/requirements/$1.txt
  wanted=$(cat "$file" "$venv/packages.stamp" | cksum)
  is_current "$1" "$wanted" && return
  say "installing the packages of requirements/$1.txt, once"
  if ! python -m pip install -r "$file" "numpy==$(numpy_version python)" >"$venv/pip.log" 2>&1; then
    tail -n 20 "$venv/pip.log" >&2
    say "the packages of requirements/$1.txt could not be installed"
    return 1
  fi
  echo "$wanted" >"$venv/$1.stamp"
}

# The wheels name the Python and NumPy include folders of the machine that built them.
repair_wheels() {
  local includes
  includes=$("$venv/bin/python" -c \
    'import numpy, sysconfig; print(sysconfig.get_path("include"), numpy.get_include(), sep=";")')
  sed -i -E "s|(INTERFACE_INCLUDE_DIRECTORIES) \".*numpy.*\"|\1 \"$includes\"|" \
    "$venv"/share/*/cmake/export_*__rosidl_generator_pyExport.cmake
}

# Python files are linked, not copied, so only new files and interfaces call for a build.
build_package() {
  local wanted
  wanted=$(cd "$root" && {
    pwd
    cat CMakeLists.txt package.xml cmake/* msg/* srv/* "$venv/packages.stamp"
    find sift_ros config launch -type f -not -name '*.pyc' | sort
  } | cksum)
  is_current build "$wanted" && return
  say "building the messages and the node with colcon"
  is_current build started && rm -rf "$venv/workspace"
  rm -rf "$venv/workspace/install"
  echo started >"$venv/build.stamp"
  # CMake refuses include folders inside the source tree, and the venv's NumPy has one. So the
  # package is built from a folder of links.
  rm -rf "$venv/workspace/src"
  mkdir -p "$venv/workspace/src/sift_ros"
  ln -s "$root"/{CMakeLists.txt,package.xml,cmake,config,launch,msg,sift_ros,srv} \
    "$venv/workspace/src/sift_ros"
  if ! (cd "$venv/workspace" && python -m colcon build --symlink-install \
    --cmake-args -DPython3_EXECUTABLE="$venv/bin/python" -DBUILD_TESTING=OFF) \
    >"$venv/colcon.log" 2>&1; then
    tail -n 40 "$venv/colcon.log" >&2
    say "the build failed; it needs cmake, make, a C++ compiler and the Python headers"
    exit 1
  fi
  echo "$wanted" >"$venv/build.stamp"
}

if [ "${SIFT_ENTERED:-}" = "$venv" ]; then
  ros=$SIFT_ROS
else
  # Scripts that start together take turns at the set-up. This file serves as the lock.
  exec 9<"${BASH_SOURCE[0]}"
  if command -v flock >/dev/null && ! flock --nonblock 9; then
    say "waiting for another script to finish the set-up"
    flock 9
  fi
  ros=$(choose_ros)
  create_venv
  install_packages
  export PATH="$venv/bin:$PATH"
  if [ "$ros" != none ]; then
    if [ "$ros" != sourced ]; then
      export AMENT_PREFIX_PATH="$venv${AMENT_PREFIX_PATH:+:$AMENT_PREFIX_PATH}"
      export CMAKE_PREFIX_PATH="$venv${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}"
    fi
    build_package
    [ -e "$venv/bin/sift" ] || ln -sf ../workspace/install/sift_ros/lib/sift_ros/sift "$venv/bin/sift"
    set +u
    # shellcheck disable=SC1091
    source "$venv/workspace/install/local_setup.bash"
    set -u
  fi
  exec 9<&-
  export SIFT_ENTERED=$venv SIFT_ROS=$ros
fi

no_ros="no ROS is sourced, and no ROS wheels are in use (they need x86_64 Linux and Python 3.10 to 3.13)"
