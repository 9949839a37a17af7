cmake_minimum_required(VERSION 3.21)
project(dfsdca_standalone LANGUAGES CXX)

add_subdirectory(../.. dfsdca)
add_executable(standalone main.cpp)
target_link_libraries(standalone PRIVATE dfsdca::dfsdca)
