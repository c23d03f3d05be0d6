// Where each gate's value is, as the code of a circuit is written from first to last. The code has
// no loops, so Belady's rule applies: the register whose value is needed last is the one to spill.
#pragma once

#include <array>
#include <optional>

#include "core/codegen/circuit.h"

namespace kalmand {

// One of 16, each of which holds a pack.
using Register = std::uint32_t;

// Where a value is in memory.
struct Home {
  enum class Place { kConstant, kArray, kStack };
  // kSpread is one number, for every lane.
  enum class Shape { kNumber, kPair, kPack, kSpread };

  Place place = Place::kStack;
  Shape shape = Shape::kNumber;
  std::uint8_t array = 0;
  std::uint64_t data = 0;  // A constant's bits, or an offset in bytes.

  // Of a load or a store.
  static Home Of(const Gate& gate);
};

// What turns each gate into one processor's instructions.
class Translator {
 public:
  virtual ~Translator() = default;

  virtual void Translate(const Gate& gate) = 0;
  virtual void Copy(Register to, Register from, bool as_pack) = 0;
  virtual void Load(Register to, const Home& home) = 0;
  virtual void Store(const Home& home, Register from) = 0;
};

class Registers {
 public:
  // The last register is kept for a gate's own use.
  static constexpr Register kSpare = 15;
  // The frame begins with this much room for the translator.
  static constexpr std::int32_t kReservedBytes = 64;

  Registers(const std::vector<Gate>& gates, Translator& translator);

  // Has each gate translated that needs code. Others are unused, or are read where they are used.
  // Throws Circuit::TooLarge if that would need too much stack.
  void TranslateAll();

  // The rest are for the gate in hand. Registers that are handed out for it stay put.
  Register InRegister(std::uint32_t operand);
  [[nodiscard]] bool IsInRegister(std::uint32_t id) const { return values_[id].reg.has_value(); }
  // Of an operand that is in no register.
  [[nodiscard]] Home HomeOf(std::uint32_t id) const;
  // Whether this is its last use.
  [[nodiscard]] bool Dies(std::uint32_t id) const;

  // A register for the gate's value. It may be a dying operand's, so ask for those first.
  Register Result();
  // The same, already holding this operand.
  Register ResultFrom(std::uint32_t id);

  // For a call: saves all that is needed later, and leaves the operands in the first two registers.
  void PassOperands();
  void TakeReturnedValue() { Assign(now_, 0); }

  [[nodiscard]] std::int32_t frame_bytes() const { return frame_bytes_; }

 private:
  struct Value {
    std::size_t next_use = 0;  // These two are places in uses_.
    std::size_t end_use = 0;
    std::optional<Register> reg;
    std::optional<std::int32_t> slot;
  };

  [[nodiscard]] bool IsWorked(std::uint32_t id) const;
  void Begin(std::uint32_t id);
  void End();
  [[nodiscard]] bool IsInMemory(std::uint32_t id) const;
  [[nodiscard]] bool IsSpreadLoad(std::uint32_t id) const;
  [[nodiscard]] std::uint32_t NextUse(std::uint32_t id) const;
  void Fetch(std::uint32_t id, Register reg);
  Register FreeRegister();
  void Save(std::uint32_t id);
  void Assign(std::uint32_t id, Register reg);
  void Vacate(Register reg);

  const std::vector<Gate>& gates_;
  Translator& translator_;
  std::vector<Value> values_;
  std::vector<std::uint32_t> uses_;  // The gates that use each value, in order.
  std::uint32_t now_ = 0;
  std::array<std::optional<std::uint32_t>, kSpare> holders_;
  std::array<bool, kSpare> is_pinned_{};
  std::array<std::vector<std::int32_t>, 2> free_slots_;  // For numbers, and for packs.
  std::int32_t frame_bytes_ = kReservedBytes;
};

}  // namespace kalmand
