// The formats of recordings. Each reader goes through its file once, and throws Error for damage.
#pragma once

#include <vector>

#include "cli/recordings/recording.h"
#include "common/files/input_file.h"

namespace kalmand {

// By its content. It takes none of the file's bytes.
bool IsRecording(InputFile& file);

// Adds a file for which IsRecording holds.
void ReadRecording(InputFile& file, Recording& recording);

// Files and folders. Throws Error for one that is no recording.
void ReadRecordings(const std::vector<std::string>& paths, Recording& recording);

// The path itself, or for a folder the bags in it, or if it has none its other logs, by number.
std::vector<std::string> FilesAt(const std::string& path);

void ReadRos1Bag(InputFile& file, Recording& recording);
void ReadMcap(InputFile& file, Recording& recording);
void ReadSqliteBag(InputFile& file, Recording& recording);
void ReadUlog(InputFile& file, Recording& recording);
void ReadNmea(InputFile& file, Recording& recording);
void ReadGpx(InputFile& file, Recording& recording);

bool LooksLikeNmea(std::string_view first_bytes);

inline constexpr std::string_view kMcapMagic = "\x89MCAP0\r\n";

}  // namespace kalmand
