// kalmanctl's commands. Each writes to standard output, and throws Error on failure.
#pragma once

#include "cli/kalmanctl/arguments.h"

namespace kalmand {

void ReplayCommand(const Arguments& arguments);
void InspectCommand(const Arguments& arguments);
void ImportCommand(const Arguments& arguments);
void AnalyzeCommand(const Arguments& arguments);
void TuneCommand(const Arguments& arguments);
void ModelsCommand(const Arguments& arguments);
void RosBridgeCommand(const Arguments& arguments);

void CreateCommand(const Arguments& arguments);
void SetCommand(const Arguments& arguments);
void LabelCommand(const Arguments& arguments);
void CompareCommand(const Arguments& arguments);
void FeaturesCommand(const Arguments& arguments);
void ListCommand(const Arguments& arguments);
void GetCommand(const Arguments& arguments);
void WatchCommand(const Arguments& arguments);
void DeleteCommand(const Arguments& arguments);
void HistoryCommand(const Arguments& arguments);
void ExportCommand(const Arguments& arguments);
void FleetCommand(const Arguments& arguments);

void HealthCommand(const Arguments& arguments);
void BackupCommand(const Arguments& arguments);
void MigrateCommand(const Arguments& arguments);

}  // namespace kalmand
