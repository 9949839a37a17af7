find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

add_library(thread_exit OBJECT thread_exit.cpp)
set_target_properties(thread_exit PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
target_compile_features(thread_exit PRIVATE cxx_std_20)
target_compile_options(thread_exit PRIVATE $<$<NOT:$<PLATFORM_ID:Windows>>:-fno-exceptions>)

function(add_module name)
  # NO_EXTRAS turns off link-time optimisation, which would make the build serial.
  pybind11_add_module(${name} NO_EXTRAS ${ARGN})
  # Compiled in pairs, the files share the cost of pybind11 and Eigen, yet still fill four cores.
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 2)
  target_link_libraries(${name} PRIVATE dfsdca::dfsdca thread_exit)
  if(MSVC)
    target_compile_options(${name} PRIVATE /bigobj /wd4068)
  else()
    # Lets loops with square roots and comparisons vectorise. No result changes.
    target_compile_options(${name} PRIVATE -fno-math-errno -fno-trapping-math)
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION dfsdca)
endfunction()

add_module(_text text.cpp delimited.cpp lines.cpp scoring.cpp hashed.cpp fasttext.cpp)

# One module of the solver per instruction set. Mixing -m flags in one binary would break Eigen's
# alignment and the one-definition rule.
function(add_core name)
  add_module(${name} design.cpp losses.cpp linear.cpp module.cpp)
  target_compile_definitions(${name} PRIVATE DFSDCA_MODULE=${name} EIGEN_MPL2_ONLY)
  target_compile_options(${name} PRIVATE ${ARGN})
endfunction()

# These gain little from wide registers, and building them once shortens the install.
add_core(_core_baseline)
target_sources(_core_baseline PRIVATE sum.cpp svmlight.cpp)
target_compile_definitions(_core_baseline PRIVATE DFSDCA_BASELINE)

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" DFSDCA_X86_64)
if(DFSDCA_AVX2 AND DFSDCA_X86_64 AND MSVC)
  add_core(_core_avx2 /arch:AVX2)
elseif(DFSDCA_AVX2 AND DFSDCA_X86_64)
  add_core(_core_avx2 -mavx2 -mfma)
  # Here the baseline's kernels serve only old processors, so a shorter install is worth more.
  target_compile_options(_core_baseline PRIVATE -O2 $<$<CXX_COMPILER_ID:GNU>:-fpeel-loops>)
endif()
