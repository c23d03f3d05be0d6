#include "plugin.h"

#include <kalmand/client.h>
#include <kalmand/twin_session.h>

double MeanAfter(double reading, const char* model_file, const char* address) {
  kalmand::Session session = kalmand::Client(address).Open("a", kalmand::LoadModel(model_file));
  return session.Apply(kalmand::events::Update("s", {reading})).estimate().mean(0);
}

double TwinsMeanAfter(double reading, const char* model_file, const char* address) {
  kalmand::TwinSession session(address, "a", kalmand::LoadModel(model_file));
  return session.Apply(kalmand::events::Update("s", {reading})).estimate().mean(0);
}
