#include "kalmand/model_file.h"

#include "client/library/text_file.h"
#include "client/library/text_format.h"

namespace kalmand {

v1::Model ParseModel(std::string_view text, std::string_view source) {
  v1::Model model;
  ParseText(text, source, model);
  return model;
}

v1::Model LoadModel(const std::string& path) {
  TextFile file(path);
  std::string text;
  for (std::string line; file.ReadLine(line);) text += line + '\n';
  return ParseModel(text, file.name());
}

}  // namespace kalmand
