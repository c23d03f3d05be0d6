// libFuzzer's entry points. Usage: fuzz --target=NAME [libFuzzer's flags] CORPUS_OR_INPUT
#include <google/protobuf/message.h>

#include <filesystem>
#include <fstream>
#include <iostream>

#include "core/base/work.h"
#include "kalmand/error.h"
#include "tests/fuzz/mutator.h"
#include "tests/fuzz/samples.h"
#include "tests/fuzz/targets.h"

namespace {

kalmand::FuzzTarget chosen;

}  // namespace

// NOLINTBEGIN(readability-non-const-parameter): the signatures are libFuzzer's.
extern "C" int LLVMFuzzerInitialize(int* count, char*** arguments) {
  google::protobuf::SetLogHandler(nullptr);
  const std::vector<std::string> words(*arguments, *arguments + *count);
  for (const kalmand::FuzzTarget& target : kalmand::FuzzTargets()) {
    if (words.size() > 1 && words[1] == "--target=" + target.name) chosen = target;
  }
  if (!chosen.check) {
    std::cerr << "the first argument must be --target=NAME; scripts/fuzz has the names\n";
    std::_Exit(2);
  }
  const std::vector<std::string> seeds = chosen.seeds();
  kalmand::Samples();  // Made now, outside any input's limit.
  if (const std::filesystem::path corpus = words.back(); is_directory(corpus)) {
    for (int i = 0; const std::string& seed : seeds) {
      std::ofstream(corpus / ("seed-" + std::to_string(i++)), std::ios::binary) << seed;
    }
  }
  return 0;
}
// NOLINTEND(readability-non-const-parameter)

extern "C" std::size_t LLVMFuzzerCustomMutator(std::uint8_t* data, std::size_t size,
                                               std::size_t most, unsigned seed) {
  if (chosen.type == nullptr || seed % 16 == 0) return LLVMFuzzerMutate(data, size, most);
  const std::unique_ptr<google::protobuf::Message> message(chosen.type->New());
  message->ParseFromArray(data, static_cast<int>(size));
  kalmand::MutateMessage(*message, seed);
  const std::string bytes = message->SerializeAsString();
  return bytes.size() > most ? size : bytes.copy(reinterpret_cast<char*>(data), most);
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  // Far below the real limits, so that a run tries many inputs, and many of them meet a limit.
  const kalmand::WorkLimit limit(3e7);
  try {
    chosen.check({reinterpret_cast<const char*>(data), size});
  } catch (const kalmand::Error&) {
  } catch (const kalmand::WorkLimit::Passed&) {
  }
  return 0;
}
