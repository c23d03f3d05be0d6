// One member's place in its group: its timeline on one side, and its track on the other.
#pragma once

#include "core/group/feature_map.h"
#include "core/group/group.h"
#include "core/group/group_window.h"
#include "kalmand/v1/session.pb.h"

namespace kalmand {

class Seat final : public Membership {
 public:
  // Throws Error if the spec is bad. The member has no block yet.
  Seat(GroupParts& group, std::uint64_t serial, CompiledModel model,
       std::shared_ptr<const MemberModel> member_model, v1::SessionSpec spec);

  const FoldState& latest() override;
  Standing standing() override;
  [[nodiscard]] Nanos clock() const override { return member.clock; }
  [[nodiscard]] Nanos present() const override {
    return std::max(member.clock, member.settled.fold.clock);
  }
  [[nodiscard]] Nanos earliest_time() const override { return member.earliest_time(); }
  double FindTarget(const Sensor& sensor, const std::string& name, Nanos time) override;
  void Insert(std::span<const Action> actions, StepReport& report) override;
  bool UndoLoneStampAfter(Nanos time) override;
  void Restart(const std::function<void(const Engine&, FoldState&)>& change) override;
  void SetFeatures(const v1::SetFeatures& change) override;

  // For a new one, under GroupWindow::EditSettled. It gets a block in place of the earlier one's.
  // If it throws Error, the group has not changed.
  void ContinueFrom(Seat& earlier, Outcome& outcome);

  void DescribeSightings(v1::Group& group) const;

  const CompiledModel model;
  const v1::SessionSpec spec;  // With no model.
  Member member;
  Timeline timeline;

 private:
  struct Sighted {
    std::uint64_t target;
    Nanos time;
    bool is_applied;
  };

  // Whether one sensor's readings agreed with the estimate, when there were so many.
  struct JudgedFixes {
    std::uint64_t count = 0;
    bool agree = true;
  };

  // As bits: the states that it has lately tied to the world, and those of them that it disputes.
  struct Reference {
    std::uint64_t states = 0;
    std::uint64_t disputed = 0;
  };

  // For a member that is so far ahead of it.
  Reference AsReference(Nanos behind);
  void StartFromTimeline();
  double FindPeer(const Sighting& sighting, const std::string& id, Nanos time);
  void NoteSighting(const Action& action, const StepReport& report);

  GroupParts& group_;
  FoldState latest_;
  std::optional<std::uint64_t> latest_version_;  // The window's, when latest_ was made.
  std::vector<Sighted> sighted_;                 // The latest is last.
  std::vector<JudgedFixes> judged_fixes_;        // For each sensor.
};

class GroupParts {
 public:
  // Throws Error if the model cannot be in a group.
  std::shared_ptr<const MemberModel> MemberModelOf(const CompiledModel& model) const;
  // Gives it a block.
  Seat& Add(std::unique_ptr<Seat> seat);
  // Marginalises out the members and features that are gone, once no step names them.
  void Collect();
  // Throws Error if it is gone.
  GroupWindow::Target TargetOf(const Action& sighting);
  [[nodiscard]] std::vector<Movable> Movables() const;

  GroupWindow window{[this] { return Movables(); }};
  std::uint64_t serials = 0;
  FeatureMap features{window.joint(), serials};
  std::map<std::uint64_t, std::unique_ptr<Seat>> seats;
  std::map<std::string, Seat*> present;  // By id.
};

}  // namespace kalmand
