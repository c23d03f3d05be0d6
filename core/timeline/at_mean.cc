#include "core/timeline/at_mean.h"

#include "core/filters/common/evaluator.h"
#include "core/filters/gaussian/quaternion_filter.h"

namespace kalmand {
namespace {

Buffer Evaluate(const Function& function, const Conditions& conditions, const Reading* reading,
                std::span<const double> point) {
  Buffer variables(function.layout.size);
  double* const first = variables.span().data();
  std::ranges::fill(variables.span(), 0.0);
  std::ranges::copy(point, first);
  if (reading != nullptr) {
    std::ranges::copy(reading->values,
                      std::ranges::copy(reading->arguments, first + function.layout.arguments).out);
  }
  std::ranges::copy(conditions.inputs, first + function.layout.inputs);
  std::ranges::copy(conditions.parameters, first + function.layout.parameters);
  first[function.layout.t] = conditions.t;
  Buffer values(function.output_count);
  function.value.Run(variables.span(), values.span());
  return values;
}

}  // namespace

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

Buffer ValuesAt(const Model& model, const Function& function, Conditions conditions,
                const Reading* reading, std::vector<double> mean) {
  const Buffer known = SplitOffReferences(model, conditions.parameters, mean);
  conditions.parameters = known.span();
  return Evaluate(function, conditions, reading, mean);
}

Buffer ValuesOfKnowns(const Function& function, const Conditions& conditions,
                      const Reading* reading) {
  return Evaluate(function, conditions, reading, {});
}

Buffer DerivedAt(const Model& model, Conditions conditions, const Gaussian& moments,
                 bool is_whole) {
  thread_local std::vector<double> mean;
  mean = moments.mean;
  const Buffer known = SplitOffReferences(model, conditions.parameters, mean);
  conditions.parameters = known.span();
  Evaluator evaluator(model.derive, conditions, {});
  evaluator.Linearize(ViewOf(mean));
  const Index n = std::ssize(mean);
  const ConstMatrixView covariance(moments.covariance.data(), n, n);
  const ConstMatrixView slopes = evaluator.jacobian();
  const Index count = slopes.rows();
  Buffer results(model.derived.size() * (1 + model.derived.size()));
  double* const matrix = std::ranges::copy(evaluator.value(), results.span().data()).out;
  for (Index k = 0; k < count; ++k) {
    for (Index l = is_whole ? 0 : k; l <= k; ++l) {
      double sum = 0;
      // States that they do not depend on may have no finite variance.
      for (Index i = 0; i < n; ++i) {
        for (Index j = 0; slopes(k, i) != 0 && j < n; ++j) {
          if (slopes(l, j) != 0) sum += slopes(k, i) * covariance(i, j) * slopes(l, j);
        }
      }
      if (l == k) sum = std::isnan(sum) ? HUGE_VAL : std::max(sum, 0.0);
      matrix[k * count + l] = matrix[l * count + k] = sum;
    }
  }
  return results;
}

}  // namespace kalmand
