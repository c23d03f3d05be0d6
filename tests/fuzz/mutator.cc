#include "tests/fuzz/mutator.h"

#include <google/protobuf/message.h>

#include <array>
#include <cmath>
#include <random>

namespace kalmand {
namespace {

using google::protobuf::Message;
using Field = google::protobuf::FieldDescriptor;

class Mutator {
 public:
  explicit Mutator(unsigned seed) : random_(seed) {}

  void Mutate(Message& root) {
    Survey(root);
    auto [message, field] = present_.empty() ? Site{&root, nullptr} : Pick(present_);
    const google::protobuf::Descriptor& type = *message->GetDescriptor();
    if (type.field_count() == 0) return;
    if (field == nullptr || Below(3) == 0) field = type.field(Below(type.field_count()));
    const auto& fields = *message->GetReflection();
    const int size = field->is_repeated() ? fields.FieldSize(*message, field) : 0;
    if (Below(12) == 0) return fields.ClearField(message, field);
    if (size > 0 && Below(6) == 0) {
      fields.SwapElements(message, field, Below(size), size - 1);
      if (Below(2) == 0) fields.RemoveLast(message, field);
      return;
    }
    Change(*message, field, size == 0 || Below(5) == 0 ? size : Below(size), size);
  }

 private:
  using Site = std::pair<Message*, const Field*>;

  int Below(int end) { return static_cast<int>(random_() % static_cast<unsigned>(end)); }

  template <typename List>
  typename List::value_type Pick(const List& list) {
    return list[random_() % list.size()];
  }

  void Survey(Message& message) {
    const auto& fields = *message.GetReflection();
    std::vector<const Field*> set;
    fields.ListFields(message, &set);
    present_.emplace_back(&message, nullptr);
    for (const Field* field : set) {
      present_.emplace_back(&message, field);
      const bool is_list = field->is_repeated();
      for (int i = 0; i < (is_list ? fields.FieldSize(message, field) : 1); ++i) {
        if (field->cpp_type() == Field::CPPTYPE_MESSAGE) {
          Survey(is_list ? *fields.MutableRepeatedMessage(&message, field, i)
                         : *fields.MutableMessage(&message, field));
        } else if (field->cpp_type() == Field::CPPTYPE_STRING) {
          texts_.push_back(is_list ? fields.GetRepeatedString(message, field, i)
                                   : fields.GetString(message, field));
        }
      }
    }
  }

  double Vary(double old) {
    const std::array numbers{0.0,       1.0,  -1.0, 0.5,    -old,  2 * old, old + 1,  old / 1e3,
                             old * 1e3, 1e-9, 1e9,  1e-300, 1e150, 1e308,   HUGE_VAL, std::nan("")};
    return Pick(numbers);
  }

  std::uint64_t Vary(std::uint64_t old) {
    const std::uint64_t power = std::uint64_t{1} << Below(64);
    return Pick(std::array<std::uint64_t, 9>{0, 1, 2, old + 1, old - 1, power, power - 1,
                                             old + power, old - power});
  }

  std::string Vary(std::string text) {
    if (!texts_.empty() && Below(3) == 0) return Pick(texts_);
    const std::size_t size = text.size();
    text.resize(size + 16);
    text.resize(LLVMFuzzerMutate(reinterpret_cast<std::uint8_t*>(text.data()), size, text.size()));
    return text;
  }

  // `index` is `size` to add an element.
  void Change(Message& message, const Field* field, int index, int size) {
    using Fields = google::protobuf::Reflection;
    const Fields& fields = *message.GetReflection();
    const auto change = [&]<typename Wide, typename Value>(
                            Wide /*kind*/, Value (Fields::*get)(const Message&, const Field*) const,
                            auto set, auto get_at, auto set_at, auto add) {
      const auto vary = [&](const Value& old) {
        return static_cast<Value>(Vary(static_cast<Wide>(old)));
      };
      if (!field->is_repeated())
        return (fields.*set)(&message, field, vary((fields.*get)(message, field)));
      if (index == size) return (fields.*add)(&message, field, vary({}));
      (fields.*set_at)(&message, field, index, vary((fields.*get_at)(message, field, index)));
    };
#define KALMAND_CHANGE(KIND, Name, Wide)                                                      \
  case Field::CPPTYPE_##KIND:                                                                 \
    return change(Wide(), &Fields::Get##Name, &Fields::Set##Name, &Fields::GetRepeated##Name, \
                  &Fields::SetRepeated##Name, &Fields::Add##Name)
    switch (field->cpp_type()) {
      KALMAND_CHANGE(INT32, Int32, std::uint64_t);
      KALMAND_CHANGE(INT64, Int64, std::uint64_t);
      KALMAND_CHANGE(UINT32, UInt32, std::uint64_t);
      KALMAND_CHANGE(UINT64, UInt64, std::uint64_t);
      KALMAND_CHANGE(BOOL, Bool, std::uint64_t);
      KALMAND_CHANGE(ENUM, EnumValue, std::uint64_t);
      KALMAND_CHANGE(FLOAT, Float, double);
      KALMAND_CHANGE(DOUBLE, Double, double);
      KALMAND_CHANGE(STRING, String, std::string);
      case Field::CPPTYPE_MESSAGE:
        Message& added = field->is_repeated() ? *fields.AddMessage(&message, field)
                                              : *fields.MutableMessage(&message, field);
        if (index < size) added.CopyFrom(fields.GetRepeatedMessage(message, field, index));
    }
#undef KALMAND_CHANGE
  }

  std::minstd_rand random_;
  std::vector<Site> present_;
  std::vector<std::string> texts_;
};

}  // namespace

void MutateMessage(Message& message, unsigned seed) { Mutator(seed).Mutate(message); }

}  // namespace kalmand
