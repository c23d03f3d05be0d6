#include "plugin.h"

#include <kalmand/local_session.h>
#include <kalmand/model_file.h>

double MeanAfter(const char* model_file, double reading) {
  kalmand::LocalSession session(kalmand::LoadModel(model_file));
  return session.Apply(kalmand::events::Update("s", {reading})).estimate().mean(0);
}
