#include "core/timeline/at_mean.h"

#include "core/filters/common/evaluator.h"
#include "core/filters/gaussian/quaternion_filter.h"

namespace kalmand {

Buffer NoiseVariancesAtMean(const Engine& engine, const Reading& reading, const Belief& belief) {
  thread_local Gaussian moments;
  engine.filter().Summarize(belief, moments);
  Reading local = reading;
  const Buffer known =
      SplitOffReferences(engine.model(), reading.conditions.parameters, moments.mean);
  local.conditions.parameters = known.span();
  Evaluator evaluator(local);
  evaluator.Linearize(ViewOf(moments.mean));
  Scratch<Matrix> noise(evaluator.outputs(), evaluator.outputs());
  evaluator.TotalNoise(noise);
  Buffer variances(reading.values.size());
  VectorView(variances.span().data(), evaluator.outputs()) = noise.diagonal();
  return variances;
}

Buffer StartingValuesAt(const Model& model, const Reading& reading, std::vector<double> mean) {
  Conditions conditions = reading.conditions;
  const Buffer known = SplitOffReferences(model, conditions.parameters, mean);
  conditions.parameters = known.span();
  std::vector<double> arguments(reading.arguments.begin(), reading.arguments.end());
  arguments.insert(arguments.end(), reading.values.begin(), reading.values.end());
  Buffer values(reading.sensor->started_states.size());
  VectorView view(values.span().data(), std::ssize(values.span()));
  Evaluator(reading.sensor->start, conditions, arguments).Evaluate(ViewOf(mean), view);
  return values;
}

}  // namespace kalmand
