# Finds Eigen 3.4 or later. A search without a version would define the target for any Eigen, and no
# later search could replace it. Each release accepts only a request for its own major version.
find_package(Eigen3 3.4 QUIET NO_MODULE)
if(NOT Eigen3_FOUND)
  find_package(Eigen3 5 QUIET NO_MODULE)
endif()
