cmake_minimum_required(VERSION 3.18)
project(gmppid LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
find_package(Threads REQUIRED)

option(GMPPID_TESTS "Build the C++ unit tests under ASan and UBSan, in place of the Python modules" OFF)
# Off for users: a newer compiler's new warning must not stop an installation.
option(GMPPID_WERROR "Treat warnings as errors" OFF)
set(WARNINGS -Wall -Wextra $<$<BOOL:${GMPPID_WERROR}>:-Werror>)

# Never -ffast-math: the kernel and the backup check must be able to see NaN.
set(MATH -fno-math-errno -fno-trapping-math -ffp-contract=fast)

file(GLOB_RECURSE HOST_SOURCES CONFIGURE_DEPENDS kernels/host/*.cpp)

if(GMPPID_TESTS)
  list(FILTER HOST_SOURCES EXCLUDE REGEX "/kernels/host/bindings/")
  file(GLOB TEST_SOURCES CONFIGURE_DEPENDS kernels/tests/*.cpp)
  add_executable(unit_tests ${TEST_SOURCES} ${HOST_SOURCES} kernels/cpu_entry.cpp)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    set_source_files_properties(kernels/cpu_entry.cpp PROPERTIES COMPILE_DEFINITIONS GMPPID_LANES=sse2)
  else()
    set_source_files_properties(kernels/cpu_entry.cpp PROPERTIES COMPILE_DEFINITIONS GMPPID_LANES=neon)
  endif()
  # GCC's "undefined" leaves out floats that are too large for the integer that they are cast to.
  set(SANITIZE -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  target_compile_options(unit_tests PRIVATE -Og -g1 ${MATH} ${WARNINGS} ${SANITIZE})
  target_compile_definitions(unit_tests PRIVATE _GLIBCXX_ASSERTIONS)
  # At a random address, GCC 12's ASan now and then fails to start on newer kernels.
  target_link_options(unit_tests PRIVATE ${SANITIZE} -no-pie)
  target_link_libraries(unit_tests PRIVATE Threads::Threads)
  return()
endif()

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_native NOMINSIZE ${HOST_SOURCES})
target_compile_options(_native PRIVATE -O3 ${MATH} ${WARNINGS})
target_link_libraries(_native PRIVATE Threads::Threads)

# Interleaves independent operations, as GCC does by default only on ARM.
set(INTERLEAVE $<$<CXX_COMPILER_ID:GNU>:-fschedule-insns -fsched-pressure>)

function(add_lanes name)
  add_library(${name} OBJECT kernels/cpu_entry.cpp)
  target_compile_definitions(${name} PRIVATE GMPPID_LANES=${name})
  target_compile_options(${name} PRIVATE -O3 ${MATH} ${WARNINGS} "${INTERLEAVE}" ${ARGN})
  target_link_libraries(_native PRIVATE ${name})
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_lanes(avx512 -mavx512f -mavx512dq -mavx512bw -mavx512vl -mfma)
  add_lanes(avx2 -mavx2 -mfma)
  add_lanes(sse2)
else()
  add_lanes(neon)
endif()

nanobind_add_module(_render NOMINSIZE kernels/sim/render.cpp)
target_compile_options(_render PRIVATE -O3 ${MATH} ${WARNINGS})

install(TARGETS _native _render LIBRARY DESTINATION gmppid)
install(DIRECTORY kernels etc systemd DESTINATION gmppid/share REGEX "/kernels/tests$" EXCLUDE)
