# The engine, from the bottom up. It uses no gRPC, threads, clocks or files.
set(eigen $<BUILD_INTERFACE:Eigen3::Eigen>)

kalmand_layer(core/base PRIVATE fmt::fmt)
kalmand_layer(core/simd USES core/base PRIVATE PkgConfig::VECTORS)
kalmand_layer(core/linear_algebra USES core/simd PUBLIC ${eigen})
kalmand_layer(core/expression USES core/simd)
kalmand_layer(core/codegen USES core/expression PRIVATE kalmand_asmjit PkgConfig::VECTORS)
kalmand_layer(core/model USES core/expression PUBLIC kalmand_proto PRIVATE ${eigen} ZLIB::ZLIB)

kalmand_layer(core/filters/common USES core/model core/linear_algebra)
kalmand_layer(core/filters/motion USES core/filters/common)
kalmand_layer(core/filters/compiled USES core/filters/common core/codegen)
kalmand_layer(core/filters/sparse USES core/filters/motion)
kalmand_layer(core/filters/gaussian USES core/filters/sparse core/filters/compiled)
kalmand_layer(core/filters/sampled USES core/filters/motion)
kalmand_layer(core/filters USES core/filters/gaussian core/filters/sampled)

kalmand_layer(core/timeline USES core/filters PRIVATE PkgConfig::GEOGRAPHIC)
kalmand_layer(core/analysis USES core/timeline PRIVATE fmt::fmt)
kalmand_layer(core/group USES core/analysis)
kalmand_layer(core/api USES core/group)

# An event passes through many small functions here.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND NOT KALMAND_SANITIZE)
  target_compile_options(kalmand_core_timeline PRIVATE -fno-math-errno --param=max-inline-insns-auto=120
                         --param=inline-unit-growth=150)
endif()

# Highway includes these files again for each instruction set.
set_source_files_properties(simd/columns.cc simd/sparse_product.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
