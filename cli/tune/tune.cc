#include "cli/tune/tune.h"

#include <fmt/core.h>

#include <ostream>

#include "cli/logs/progress_bar.h"
#include "cli/mapping/opened_logs.h"
#include "cli/tune/fit.h"
#include "core/base/text.h"
#include "core/model/compile.h"
#include "core/model/expand.h"
#include "core/timeline/timeline.h"

namespace kalmand {
namespace {

// A likelihood that is random, or steps from cell to cell, has no slopes to follow.
v1::Model WithSmoothFilter(v1::Model model, std::ostream& notes) {
  const v1::Filter& filter = model.filter();
  if (filter.has_particle() || filter.has_histogram() || filter.has_steady_state()) {
    notes << "fitting with the Kalman or extended filter in place of the model's\n";
    model.clear_filter();
  }
  return model;
}

bool IsUsedAsStddev(const v1::Model& spec, const std::string& name) {
  const auto any = [&](const auto& list) {
    return std::any_of(list.begin(), list.end(),
                       [&](const auto& item) { return item.stddev_expression() == name; });
  };
  return std::any_of(
             spec.parameters().begin(), spec.parameters().end(),
             [&](const v1::Parameter& own) { return own.name() == name && own.is_noise(); }) ||
         any(spec.dynamics().noises()) ||
         std::any_of(spec.modes().begin(), spec.modes().end(),
                     [&](const v1::Mode& mode) { return any(mode.dynamics().noises()); }) ||
         std::any_of(spec.sensors().begin(), spec.sensors().end(), [&](const v1::Sensor& sensor) {
           return any(sensor.outputs()) || any(sensor.noises());
         });
}

std::vector<FreeParameter> FreeParametersOf(const v1::Model& spec, const Model& model) {
  std::vector<FreeParameter> free_parameters;
  for (std::size_t i = 0; i < model.parameters.size(); ++i) {
    const double value = model.parameter_values[i];
    if (i >= model.own_parameters) {
      free_parameters.push_back({.place = i, .is_stddev = true, .before = value});
    } else if (model.is_tunable[i]) {
      free_parameters.push_back(
          {.place = i,
           .is_stddev = value > 0 && IsUsedAsStddev(spec, model.parameters[i]),
           .before = value});
    }
  }
  if (free_parameters.empty())
    Reject("model", "has no numeric stddev of a noise or output, and no tunable parameter");
  return free_parameters;
}

std::vector<Trace> TracesOf(const std::shared_ptr<const Engine>& engine, const LogOptions& options,
                            std::ostream& notes) {
  OpenedLogs opened(options, engine->model());
  MergedLogs& logs = opened.rows();
  for (const std::string& note : opened.notes()) notes << note << '\n';
  std::map<std::string, Timeline> timelines;
  v1::EventBatch batch;
  Outcome outcome;
  std::size_t refused = 0;
  while (const Log* const log = logs.NextRow()) {
    const auto [entry, is_new] = timelines.try_emplace(log->session(), engine, log->start());
    if (is_new) entry->second.BeginTrace();
    batch.Clear();
    log->AddEvents(batch);
    for (const v1::Event& event : batch.events()) {
      entry->second.Apply(event, outcome);
      if (!outcome.refusal || refused++ > 0) continue;
      notes << log->place() << ": refused: " << outcome.refusal->what() << '\n';
    }
  }
  for (const std::string& warning : logs.later_warnings()) notes << warning << '\n';
  if (refused > 1) notes << Counted(refused, "event") << " were refused, and are left out\n";
  std::vector<Trace> traces;
  traces.reserve(timelines.size());
  for (const auto& entry : timelines) traces.push_back(entry.second.trace());
  return traces;
}

std::string Certainty(const FreeParameter& parameter) {
  if (std::isinf(parameter.error))
    return "not determined: it makes no difference here, and is kept";
  if (!parameter.is_stddev) {
    const bool is_vague =
        parameter.error > std::max({std::abs(parameter.before), std::abs(parameter.after),
                                    parameter.before == 0 ? 1.0 : 0});
    return fmt::format("{}+- {:.2g}", is_vague ? "not determined: " : "", parameter.error);
  }
  if (parameter.error < 0.5) return fmt::format("+- {:.2g}%", 100 * parameter.error);
  return "not determined: too small to see, or another noise can stand in for it";
}

void Report(const Model& model, const std::vector<FreeParameter>& free_parameters,
            const FitResult& fit, std::ostream& notes) {
  std::size_t width = 24;
  for (const FreeParameter& parameter : free_parameters)
    width = std::max(width, model.parameters[parameter.place].size());
  const auto line = [&](const std::string& name, double before, double after,
                        const std::string& remark) {
    notes << fmt::format("{:{}}  {:>11.5g}  {:>11.5g}{}{}\n", name, width, before, after,
                         remark.empty() ? "" : "  ", remark);
  };
  notes << fmt::format("\n{:{}}  {:>11}  {:>11}\n", Counted(fit.after.readings, "reading"), width,
                       "before", "after");
  line("log-likelihood a reading", fit.before.log_likelihood, fit.after.log_likelihood, "");
  if (!std::isnan(fit.after.nis_ratio)) {
    line("median NIS over expected", fit.before.nis_ratio, fit.after.nis_ratio, "");
    line("outliers", static_cast<double>(fit.before.outliers),
         static_cast<double>(fit.after.outliers),
         100 * fit.after.outliers > fit.after.readings
             ? "the fit sets these aside; a gate would too"
             : "");
  }
  for (const FreeParameter& parameter : free_parameters)
    line(model.parameters[parameter.place], parameter.before, parameter.after,
         Certainty(parameter));
  if (!fit.settled) notes << "the fit had not settled; tune its result again\n";
}

}  // namespace

v1::Model Tune(const v1::Model& model, const LogOptions& logs, std::ostream& notes) {
  const auto engine = std::make_shared<const Engine>(CompileModel(WithSmoothFilter(model, notes)));
  const Model& compiled = engine->model();
  std::vector<FreeParameter> free_parameters = FreeParametersOf(model, compiled);
  const TrialReplay replay(*engine, TracesOf(engine, logs, notes));
  const auto is_scored = [](const ReadingFit& reading) {
    return !std::isnan(reading.log_likelihood);
  };
  if (std::ranges::none_of(replay.Run(compiled.parameter_values, false, SIZE_MAX), is_scored)) {
    Reject("log", "has no reading that the model can predict");
  }
  ProgressBar bar;
  const FitResult fit = Fit(replay, compiled.parameter_values, free_parameters,
                            {.during_run = std::bind_front(&ProgressBar::Show, &bar),
                             .after_run = [&](const std::string& line) {
                               bar.Hide();
                               notes << line << '\n' << std::flush;
                             }});
  Report(compiled, free_parameters, fit, notes);

  v1::Model tuned = model;
  const std::vector<StddevSite> sites = StddevSites(tuned);
  for (const FreeParameter& parameter : free_parameters) {
    // Enough digits to be well inside the standard error.
    const double relative =
        parameter.is_stddev ? parameter.error : parameter.error / std::abs(parameter.after);
    const int digits = static_cast<int>(std::clamp(2.5 - std::log10(relative), 4.0, 17.0));
    const double value = parameter.after == parameter.before
                             ? parameter.before
                             : std::stod(fmt::format("{:.{}g}", parameter.after, digits));
    if (parameter.place < compiled.own_parameters) {
      for (v1::Parameter& own : *tuned.mutable_parameters()) {
        if (own.name() == compiled.parameters[parameter.place]) own.set_value(value);
      }
    } else {
      sites[parameter.place - compiled.own_parameters].Set(value);
    }
  }
  return tuned;
}

}  // namespace kalmand
