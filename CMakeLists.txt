cmake_minimum_required(VERSION 3.18)
project(gmppid LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# Never -ffast-math: the kernel and the review must be able to see NaN.
set(MATH -O3 -fno-math-errno -fno-trapping-math -ffp-contract=fast)

file(GLOB_RECURSE HOST_SOURCES CONFIGURE_DEPENDS kernels/host/*.cpp)
nanobind_add_module(_native NOMINSIZE ${HOST_SOURCES})
target_compile_options(_native PRIVATE ${MATH})
target_link_libraries(_native PRIVATE Threads::Threads)

# Interleaves independent operations, as GCC does by default only on ARM.
set(INTERLEAVE $<$<CXX_COMPILER_ID:GNU>:-fschedule-insns -fsched-pressure>)

function(add_lanes name)
  add_library(${name} OBJECT kernels/cpu_entry.cpp)
  target_compile_definitions(${name} PRIVATE GMPPID_LANES=${name})
  target_compile_options(${name} PRIVATE ${MATH} "${INTERLEAVE}" ${ARGN})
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
target_compile_options(_render PRIVATE ${MATH})

install(TARGETS _native _render LIBRARY DESTINATION gmppid)
install(DIRECTORY kernels etc systemd DESTINATION gmppid/share)
