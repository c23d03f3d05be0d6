#include "cli/recordings/formats.h"

#include <algorithm>
#include <filesystem>

#include "cli/recordings/split.h"
#include "core/base/text.h"

namespace kalmand {
namespace {

using FormatReader = void (*)(InputFile&, Recording&);

bool LooksLikeGpx(std::string text) {
  std::erase(text, '\0');  // Of UTF-16.
  const std::size_t first = text.find_first_not_of(" \t\r\n\xef\xbb\xbf\xfe\xff");
  return first != std::string::npos && text[first] == '<' &&
         (text.find("<gpx") != std::string::npos || text.find(":gpx") != std::string::npos);
}

FormatReader ReaderOf(InputFile& file) {
  constexpr std::size_t kEnough = 1U << 14U;
  const std::string_view start = file.bytes().Peek(kEnough);
  if (start.starts_with("#ROSBAG V")) return ReadRos1Bag;
  if (start.starts_with(kMcapMagic)) return ReadMcap;
  if (start.starts_with("SQLite format 3")) return ReadSqliteBag;
  if (start.starts_with("ULog\x01\x12\x35")) return ReadUlog;
  if (LooksLikeGpx(std::string(start))) return ReadGpx;
  return LooksLikeNmea(start) ? ReadNmea : nullptr;
}

// Without the ending that a compressor adds.
std::string ExtensionOf(std::filesystem::path path) {
  for (const char* added : {".zstd", ".zst", ".gz", ".bz2", ".lz4", ".active"}) {
    if (path.extension() == added) path.replace_extension();
  }
  std::string extension = path.extension();
  std::ranges::transform(extension, extension.begin(),
                         [](unsigned char c) { return static_cast<char>(std::tolower(c)); });
  return extension;
}

}  // namespace

bool IsRecording(InputFile& file) { return ReaderOf(file) != nullptr; }

void ReadRecording(InputFile& file, Recording& recording) {
  recording.BeginFile(file.name());
  ReaderOf(file)(file, recording);
  recording.EndFile();
}

void ReadRecordings(const std::vector<std::string>& paths, Recording& recording) {
  for (const std::string& given : paths) {
    for (const std::string& path : FilesAt(given)) {
      InputFile file(path);
      if (!IsRecording(file)) Reject(file.name(), "is not a recording, so it has no topics");
      ReadRecording(file, recording);
    }
  }
}

// A bag's metadata.yaml is not needed, and a recorder that lost power has not written it.
std::vector<std::string> FilesAt(const std::string& path) {
  std::filesystem::path folder = path;
  if (folder.filename() == "metadata.yaml") folder = folder.parent_path() / "";
  std::error_code error;
  if (folder.empty() && !path.empty()) folder = ".";
  if (!is_directory(folder, error)) return {path};
  for (const std::string_view endings : {".db3 .mcap .bag", ".ulg .gpx .nmea .csv .tsv"}) {
    std::vector<std::string> files;
    for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
      const std::string name = entry.path().filename();
      if (name.starts_with('.') || entry.is_directory(error)) continue;
      // `ros2 bag play` leaves the expanded file beside the compressed one.
      if (name.ends_with(".zstd") && exists(folder / entry.path().stem(), error)) continue;
      if (std::ranges::count(Split(endings, ' '), ExtensionOf(name)) > 0)
        files.push_back(entry.path());
    }
    std::ranges::sort(files, [](const std::string& a, const std::string& b) {
      return strverscmp(a.c_str(), b.c_str()) < 0;
    });
    if (!files.empty()) return files;
  }
  Reject(Printable(path), "is a folder with no bag or log in it");
}

}  // namespace kalmand
