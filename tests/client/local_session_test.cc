#include "kalmand/local_session.h"

#include "tests/support/scenario.h"
#include "tests/support/served.h"

namespace kalmand {
namespace {

using LocalSessions = Served;

TEST_F(LocalSessions, AnswerAsAServerDoes) {
  const v1::SessionSpec spec = SpecOf("a", kCart);
  Session remote = client_.Open(spec);
  LocalSession local(spec);
  for (const v1::Event& event : Scenario(1).Next(300)) {
    ASSERT_EQ(local.Apply(event).DebugString(), remote.Apply(event).DebugString());
  }
  EXPECT_TRUE(Same(local.estimate(), client_.GetEstimate("a").estimate()));
}

TEST_F(LocalSessions, NeedAWholeModel) {
  v1::SessionSpec spec;
  spec.set_model_name("rover");
  EXPECT_THAT(ErrorOf([&] { LocalSession{spec}; }), testing::HasSubstr("only a server"));
}

}  // namespace
}  // namespace kalmand
