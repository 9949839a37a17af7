cmake_minimum_required(VERSION 3.21)
project(dfsdca VERSION 0.1.0 LANGUAGES CXX)

option(DFSDCA_PYTHON "Build the Python extension modules" OFF)
option(DFSDCA_AVX2 "On x86-64, build the solver's module for AVX2 as well as the baseline" ON)
option(DFSDCA_TESTS "Build the C++ tests" OFF)
option(DFSDCA_WERROR "Treat the compiler's warnings as errors" OFF)

# A system or conda Eigen first; otherwise the one in the build requirement cmeel-eigen.
include(cpp/find_eigen.cmake)
if(NOT Eigen3_FOUND)
  find_package(Eigen3 3.4 REQUIRED NO_MODULE PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
endif()
message(STATUS "Eigen ${Eigen3_VERSION}: ${Eigen3_DIR}")
find_package(Threads REQUIRED)

include(GNUInstallDirs)
add_library(dfsdca INTERFACE)
add_library(dfsdca::dfsdca ALIAS dfsdca)
target_compile_features(dfsdca INTERFACE cxx_std_20)
target_include_directories(dfsdca INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(dfsdca INTERFACE Eigen3::Eigen Threads::Threads)
# From 17.10, MSVC's std::mutex crashes with the older msvcp140.dll that a process may have loaded.
target_compile_definitions(dfsdca INTERFACE $<$<PLATFORM_ID:Windows>:_DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR>)

if(DFSDCA_WERROR AND NOT MSVC)
  add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wno-psabi -Werror)
endif()

if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC otherwise spends a fifth of the build collecting its own garbage.
  add_compile_options(--param=ggc-min-heapsize=786432)
endif()

if(DFSDCA_PYTHON OR SKBUILD)
  add_subdirectory(cpp/bindings)
else()
  include(CMakePackageConfigHelpers)
  set(package_dir ${CMAKE_INSTALL_DATADIR}/cmake/dfsdca)
  write_basic_package_version_file(dfsdcaConfigVersion.cmake
    COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
  install(DIRECTORY cpp/include/ TYPE INCLUDE)
  install(TARGETS dfsdca EXPORT dfsdcaTargets)
  install(EXPORT dfsdcaTargets NAMESPACE dfsdca:: DESTINATION ${package_dir})
  install(FILES cpp/dfsdcaConfig.cmake cpp/find_eigen.cmake
    ${PROJECT_BINARY_DIR}/dfsdcaConfigVersion.cmake
    DESTINATION ${package_dir})
endif()

if(DFSDCA_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
