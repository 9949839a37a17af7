cmake_minimum_required(VERSION 3.21)
project(dfsdca_example LANGUAGES CXX)

find_package(dfsdca 0.1 REQUIRED)
add_executable(example main.cpp)
target_link_libraries(example PRIVATE dfsdca::dfsdca)
add_executable(predict predict.cpp)
target_link_libraries(predict PRIVATE dfsdca::dfsdca)
