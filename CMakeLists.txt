cmake_minimum_required(VERSION 3.16)
project(sift_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Actuator.msg
  msg/ControllerState.msg
  msg/CovarianceDiagnostics.msg
  msg/Estimate.msg
  msg/Model.msg
  msg/ModelQuality.msg
  msg/Quantity.msg
  msg/Sample.msg
  srv/Reset.srv
  DEPENDENCIES std_msgs
)

# rosidl owns the Python package `sift_ros` and its __init__.py, so ament_python_install_package
# would clash with it. The subpackages are installed next to the generated ones.
ament_get_python_install_dir(python_dir)
foreach(subpackage control core examples node offline pipeline)
  install(DIRECTORY sift_ros/${subpackage}
    DESTINATION ${python_dir}/${PROJECT_NAME}
    PATTERN "__pycache__" EXCLUDE
    PATTERN "*.pyc" EXCLUDE
  )
endforeach()
install(FILES package.xml sift_ros/moved.py sift_ros/version.py
  DESTINATION ${python_dir}/${PROJECT_NAME}
)

function(install_entry_point name module)
  configure_file(cmake/entry_point.in entry_points/${name} @ONLY)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/entry_points/${name} DESTINATION lib/${PROJECT_NAME})
endfunction()

install_entry_point(estimator sift_ros.node.estimator.main)
install_entry_point(controller sift_ros.node.controller.main)
install_entry_point(excite sift_ros.node.excite.main)
install_entry_point(wait_until_active sift_ros.node.tools.wait_until_active)
install_entry_point(resume_player sift_ros.node.tools.resume_player)
install_entry_point(sift sift_ros.offline.cli.main)
install_entry_point(example_source sift_ros.examples.paper.source_node)
install_entry_point(example_plant sift_ros.examples.cart.plant_node)
install_entry_point(example_controller sift_ros.examples.cart.controller_node)
install_entry_point(example_wheeled_base sift_ros.examples.wheeled_base.base_node)

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  foreach(suite control core pipeline node launch docs released)
    ament_add_pytest_test(${suite} test/${suite}
      APPEND_ENV PYTHONPATH=${CMAKE_INSTALL_PREFIX}/${python_dir}
      TIMEOUT 900
    )
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime std_msgs)
ament_package()

# Last of all, ours takes the place of rosidl's empty __init__.py, so that there is a __version__.
install(CODE "
  set(package \"\${CMAKE_INSTALL_PREFIX}/${python_dir}/${PROJECT_NAME}\")
  file(REMOVE \"\$ENV{DESTDIR}\${package}/__init__.py\")
  file(INSTALL \"${CMAKE_CURRENT_SOURCE_DIR}/sift_ros/__init__.py\" DESTINATION \"\${package}\")
")
