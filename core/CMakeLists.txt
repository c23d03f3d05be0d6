add_library(kalmand_core STATIC
  text.cc
  analysis/diagnosis.cc
  analysis/innovations.cc
  expression/dependence.cc
  expression/derivative.cc
  expression/graph.cc
  expression/parser.cc
  expression/program.cc
  model/chi_square.cc
  model/compile_dynamics.cc
  model/compile_model.cc
  model/compile_sensor.cc
  model/covariance.cc
  model/fields.cc
  model/function_builder.cc
  filters/evaluator.cc
  filters/gaussian_filter.cc
  filters/gaussian_update.cc
  filters/integrator.cc
  filters/kalman.cc
  filters/make_filter.cc
  filters/matrix.cc
  filters/transition.cc
  filters/unscented.cc
  filters/upkeep.cc
  timeline/clock_watch.cc
  timeline/decode.cc
  timeline/fold.cc
  timeline/late_window.cc
  timeline/recovery.cc
  timeline/replies.cc
  timeline/snapshot_reader.cc
  timeline/snapshot_writer.cc
  timeline/timeline.cc
  timeline/vitals.cc)
target_include_directories(kalmand_core PUBLIC include ${PROJECT_SOURCE_DIR})
target_link_libraries(kalmand_core PUBLIC kalmand_proto PRIVATE Eigen3::Eigen fmt::fmt)
