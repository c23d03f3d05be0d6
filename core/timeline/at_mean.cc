#include "core/timeline/at_mean.h"

#include "core/filters/common/evaluator.h"
#include "core/filters/gaussian/quaternion_filter.h"

namespace kalmand {
namespace {

Buffer Evaluate(const Function& function, const Conditions& conditions, const Reading* reading,
                std::span<const double> point) {
  Buffer variables = VariablesOf(function.layout, conditions, reading);
  std::ranges::copy(point, variables.span().begin());
  Buffer values(function.output_count);
  function.value.Run(variables.span(), values.span());
  return values;
}

}  // namespace

Buffer VariablesOf(const VariableLayout& layout, const Conditions& conditions,
                   const Reading* reading) {
  Buffer variables(layout.size);
  FillVariables(layout, conditions, variables.span());
  if (reading != nullptr) {
    std::ranges::copy(
        reading->values,
        std::ranges::copy(reading->arguments, &variables.span()[layout.arguments]).out);
  }
  return variables;
}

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

Buffer DerivedAt(const Model& model, Conditions conditions, const MomentSpans& moments,
                 bool is_whole) {
  thread_local std::vector<double> mean;
  mean.assign(moments.mean.begin(), moments.mean.end());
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
  // States that they do not depend on may have no finite variance.
  thread_local std::vector<Index> used;
  for (Index k = 0; k < count; ++k) {
    used.clear();
    for (Index i = 0; i < n; ++i) {
      if (slopes(k, i) != 0) used.push_back(i);
    }
    for (Index l = is_whole ? 0 : k; l <= k; ++l) {
      double sum = 0;
      for (Index j = 0; j < n; ++j) {
        if (slopes(l, j) == 0) continue;
        for (const Index i : used) sum += slopes(k, i) * covariance(i, j) * slopes(l, j);
      }
      if (l == k) sum = std::isnan(sum) ? HUGE_VAL : std::max(sum, 0.0);
      matrix[k * count + l] = matrix[l * count + k] = sum;
    }
  }
  return results;
}

}  // namespace kalmand
