# Builds the package as a wheel, against the ros-jazzy-* wheels of pip's build environment.

set(Python3_EXECUTABLE "${Python_EXECUTABLE}")
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
    "import ament_package, pathlib; print(pathlib.Path(ament_package.__file__).parents[4], end='')"
  OUTPUT_VARIABLE ros_prefix
  COMMAND_ERROR_IS_FATAL ANY)
list(PREPEND CMAKE_PREFIX_PATH "${ros_prefix}")
set(ENV{AMENT_PREFIX_PATH} "${ros_prefix}")

# The install prefix is the wheel's data folder, so libraries land in <prefix>/lib, where the
# wheels' start-up hook points the loader. Python packages are moved to platlib at the end.
set(PYTHON_INSTALL_DIR python CACHE INTERNAL "")
set(BUILD_TESTING OFF CACHE BOOL "" FORCE)
set(AMENT_CMAKE_ENVIRONMENT_PARENT_PREFIX_PATH_GENERATION OFF CACHE BOOL "" FORCE)

function(finish_wheel)
  if(NOT EXISTS "${ros_prefix}/share/tf2_msgs")
    # A project of its own, because ament keeps one package's state in global CMake properties.
    include(ExternalProject)
    set(stage "${PROJECT_BINARY_DIR}/tf2_msgs_stage")
    ExternalProject_Add(tf2_msgs
      SOURCE_DIR "${PROJECT_SOURCE_DIR}/cmake/tf2_msgs"
      CMAKE_COMMAND "${CMAKE_COMMAND}"
      CMAKE_ARGS
        "-DPython_EXECUTABLE=${Python_EXECUTABLE}"
        "-DCMAKE_MAKE_PROGRAM=${CMAKE_MAKE_PROGRAM}"
        "-DCMAKE_INSTALL_PREFIX=${stage}"
        "-DCMAKE_BUILD_TYPE=${CMAKE_BUILD_TYPE}"
        -Wno-dev)
    install(DIRECTORY "${stage}/" DESTINATION . USE_SOURCE_PERMISSIONS)
  endif()
  install(CODE "
    file(COPY \"\${CMAKE_INSTALL_PREFIX}/python/\" DESTINATION \"${SKBUILD_PLATLIB_DIR}\"
      PATTERN *.egg-info EXCLUDE PATTERN __pycache__ EXCLUDE)
    file(REMOVE_RECURSE \"\${CMAKE_INSTALL_PREFIX}/python\" \"\${CMAKE_INSTALL_PREFIX}/include\")")
endfunction()
