// From the text of equations to a Function, with its derivatives.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/text.h"
#include "core/expression/parser.h"
#include "core/expression/rotation.h"
#include "core/model/fields.h"
#include "core/model/model.h"
#include "core/model/stated_distribution.h"
#include "kalmand/v1/model.pb.h"

namespace kalmand {

// The most states, inputs, parameters, sensors, or items of one kind in a function.
inline constexpr std::size_t kMaxItems = 512;

// Adds a name that expressions can use, unless it is malformed or taken.
void Declare(const std::string& name, std::string_view field, NodeId value, Scope& scope);

// Compiles the dynamics or one sensor, from the names and expressions that both have.
class FunctionBuilder {
 public:
  using Noises = google::protobuf::RepeatedPtrField<v1::Noise>;
  using Lines = google::protobuf::RepeatedPtrField<std::string>;

  // `field` is the message's path, such as "sensors[2]". The model's names must be complete.
  // `extras` are variables after the arguments. One whose name is unfit or taken has none.
  FunctionBuilder(const Model& model, std::string field, const Noises& noises,
                  std::span<const std::string> arguments, bool has_dt,
                  std::span<const std::string> extras = {});

  // Lets expressions say previous(x).
  void DeclareClones(std::span<const Clone> clones);

  NodeId State(std::size_t index) { return graph_.Variable(index); }
  NodeId Argument(std::size_t index) { return graph_.Variable(layout_.arguments + index); }
  Graph& graph() { return graph_; }
  NodeId Parse(std::string_view text, std::string_view field);
  Value ParseVector(std::string_view text, std::string_view field);
  // A helper joins the scope, unless it is only to be read.
  Equation ParseLine(std::string_view text, std::string_view field, bool declare = true);

  // Lines of 'state = ...'. Returns the values, and adds their states to `states`.
  std::vector<NodeId> ParseStarts(const Lines& lines, const std::string& field,
                                  std::vector<std::size_t>& states);

  // The states that a name stands for: one, or a vector's.
  [[nodiscard]] std::vector<std::size_t> StatesNamed(const std::string& name,
                                                     std::string_view field) const;
  // For the quaternion whose w is state `first`: its next error, and its error's rate.
  Value ErrorOfNext(std::size_t first, const Value& next);
  Value RateOfError(std::size_t first, const Value& body_rate);

  // Adds matrix * x, or matrix * u, to `sums`.
  void AddStateTerms(const v1::Matrix& matrix, std::string_view field, std::span<NodeId> sums);
  void AddInputTerms(const v1::Matrix& matrix, std::string_view field, std::span<NodeId> sums);

  // The stddev of a Noise or an Output, which must have one.
  template <typename Message>
  NodeId Spread(const Message& message, const std::string& field) {
    const StatedDistribution stated = ReadDistribution(message, field);
    if (stated.stddev) {
      if (message.spread_case() != Message::SPREAD_NOT_SET) {
        Reject(field, "has both a stddev and a mixture; give one");
      }
      return graph_.Constant(*stated.stddev);
    }
    if (message.has_stddev()) return graph_.Constant(Stddev(message.stddev(), field + ".stddev"));
    if (!message.has_stddev_expression()) Reject(field, "needs a stddev or a stddev_expression");
    return Parse(message.stddev_expression(), field + ".stddev_expression");
  }

  NodeId Shift(NodeId value, double by) {
    return graph_.Make(Op::kAdd, value, graph_.Constant(by));
  }

  [[nodiscard]] bool UsesState(NodeId value) const;
  // Whether it depends on a named noise that can differ from 0.
  [[nodiscard]] bool UsesNoise(NodeId value) const;

  // `stddevs` is each output's additive noise.
  Function Build(std::span<const NodeId> values, std::span<const NodeId> stddevs,
                 std::vector<bool> is_angle, bool is_dynamics = false);
  // One expression of this size, which uses no state or noise.
  Function BuildOfKnowns(std::string_view text, std::size_t size, std::string_view field);

 private:
  void ParseDefinitions();
  // Checks the constants that parsing has added, such as the one in x + 1 / 0.
  NodeId CheckFinite(NodeId value, std::string_view field);
  void AddTerms(const v1::Matrix& matrix, std::string_view field, std::size_t first,
                std::size_t count, std::span<NodeId> sums);
  void Classify(std::span<const NodeId> values, std::span<const NodeId> slopes,
                std::span<const NodeId> stddevs, Function& function) const;

  [[nodiscard]] Quaternion<Term> ReferenceOf(std::size_t first);
  [[nodiscard]] Triple<Term> ErrorOfState(std::size_t first);

  const Model& model_;
  std::string field_;
  const Noises& noises_;
  VariableLayout layout_;
  Graph graph_;
  NodeId checked_ = 0;  // The nodes before this are known to be finite.
  Scope scope_;
  Scope declared_;  // The user's own names: the scope without t and dt, which they may hide.
};

}  // namespace kalmand
