#include "common/files/yaml_document.h"

#include <yaml-cpp/depthguard.h>

#include <charconv>

#include "core/base/text.h"

namespace kalmand {
namespace {

YAML::Mark MarkAt(std::string_view text, std::size_t offset) {
  YAML::Mark mark;
  const std::string_view before = text.substr(0, offset);
  mark.line = static_cast<int>(std::ranges::count(before, '\n'));
  mark.column = static_cast<int>(offset - (before.rfind('\n') + 1));
  return mark;
}

// Of the \uXXXX at this offset, or 0.
unsigned CodeAt(std::string_view text, std::size_t offset) {
  unsigned code = 0;
  if (offset + 6 > text.size() || !text.substr(offset).starts_with("\\u")) return 0;
  return std::from_chars(&text[offset + 2], &text[offset + 2] + 4, code, 16).ptr ==
                 &text[offset + 2] + 4
             ? code
             : 0;
}

// JSON writes a character beyond U+FFFF as two escapes, and YAML as one.
std::string WithPairsJoined(std::string_view text) {
  std::string joined;
  for (std::size_t i = 0; i < text.size();) {
    const unsigned high = CodeAt(text, i);
    const unsigned low = high >> 10U == 0x36 ? CodeAt(text, i + 6) : 0;
    const std::size_t length = low >> 10U == 0x37 ? 12 : text[i] == '\\' ? 2 : 1;
    if (length == 12) {
      std::array<char, 8> digits{};
      const unsigned code = 0x10000 + ((high & 0x3ffU) << 10U) + (low & 0x3ffU);
      const std::string hex(digits.data(),
                            std::to_chars(digits.begin(), digits.end(), code, 16).ptr);
      joined += "\\U" + std::string(8 - hex.size(), '0') + hex;
    } else {
      joined += text.substr(i, length);
    }
    i += length;
  }
  return joined;
}

void RefuseComments(std::string_view json, std::string_view source) {
  bool is_in_string = false;
  for (std::size_t i = 0; i < json.size(); ++i) {
    if (json[i] == '"') is_in_string = !is_in_string;
    if (is_in_string && json[i] == '\\') ++i;
    // YAML's own comments have always been let through.
    if (!is_in_string && json[i] == '#') i = std::min(json.find('\n', i), json.size() - 1);
    if (!is_in_string && (json.substr(i).starts_with("//") || json.substr(i).starts_with("/*")))
      RejectAt(source, MarkAt(json, i),
               "JSON has no comments; remove this one, or write the file as YAML");
  }
}

// The first that indents a line, up to this one.
void RefuseTabs(std::string_view text, int last_line, std::string_view source) {
  for (std::size_t start = 0; start < text.size() && last_line-- >= 0;
       start = std::min(text.find('\n', start), text.size()) + 1) {
    const std::size_t first = text.find_first_not_of(' ', start);
    const std::size_t content = text.find_first_not_of(" \t", start);
    if (content != std::string_view::npos && text[first] == '\t' && text[content] != '\n' &&
        text[content] != '#')
      RejectAt(source, MarkAt(text, first),
               "this line is indented with a tab, which YAML forbids; use spaces");
  }
}

}  // namespace

void RejectAt(std::string_view source, const YAML::Mark& mark, const std::string& problem) {
  const std::string place =
      ":" + std::to_string(mark.line + 1) + ":" + std::to_string(mark.column + 1);
  Reject(std::string(source) + (mark.is_null() ? "" : place), problem);
}

YAML::Node LoadYaml(std::string_view text, std::string_view source) {
  const bool is_json = source.ends_with(".json") || source.ends_with(".JSON");
  if (is_json) RefuseComments(text, source);
  try {
    return YAML::Load(WithPairsJoined(text));
  } catch (const YAML::DeepRecursion& failure) {
    RejectAt(source, failure.mark, "it is nested too deeply");
  } catch (const YAML::Exception& failure) {
    if (!is_json) RefuseTabs(text, failure.mark.line + 1, source);
    const std::size_t space = text.find("\u00a0");
    if (space != std::string_view::npos &&
        std::abs(MarkAt(text, space).line - failure.mark.line) <= 1)
      RejectAt(source, MarkAt(text, space), "this is a non-breaking space; use a plain one");
    RejectAt(source, failure.mark, Printable(failure.msg));
  }
}

}  // namespace kalmand
