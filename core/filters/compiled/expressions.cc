#include "core/filters/compiled/expressions.h"

#include "core/codegen/native_program.h"

namespace kalmand {

Model WithCompiledExpressions(Model model) {
  const auto compile = [](Function& function) {
    CompileOnFirstRun(function.value);
    CompileOnFirstRun(function.linearization);
    CompileOnFirstRun(function.sparse_linearization);
  };
  const auto compile_averages = [](std::vector<Average>& averages) {
    for (Average& average : averages) CompileOnFirstRun(average.function.value);
  };
  compile(model.dynamics.function);
  compile(model.derive);
  compile_averages(model.averages);
  for (Sensor& sensor : model.sensors) {
    compile(sensor.function);
    compile_averages(sensor.averages);
    if (sensor.condition) CompileOnFirstRun(sensor.condition->value);
  }
  for (Model& mode : model.modes.models) compile(mode.dynamics.function);
  return model;
}

}  // namespace kalmand
