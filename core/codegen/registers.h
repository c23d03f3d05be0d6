// Where each gate's value is, as the code of a circuit is written from first to last. The code has
// no loops, so Belady's rule applies: the register whose value is needed last is the one to spill.
#pragma once

#include <asmjit/x86.h>

#include <array>
#include <map>
#include <optional>

#include "core/codegen/circuit.h"

namespace kalmand {

class Registers {
 public:
  using Vec = asmjit::x86::Vec;
  using Mem = asmjit::x86::Mem;
  // The last register is kept for a gate's own use.
  static constexpr std::uint32_t kSpare = 15;
  // The frame begins with this much room for the caller.
  static constexpr std::int32_t kReservedBytes = 64;

  Registers(const std::vector<Gate>& gates, asmjit::x86::Assembler& assembler);

  // Whether the gate needs code in its turn. Others are unused, or are read where they are used.
  [[nodiscard]] bool IsWorked(std::uint32_t id) const;

  // Between these two, the registers that are handed out stay put.
  void Begin(std::uint32_t id);
  void End();

  // An operand of the present gate, in a register, or wherever it is.
  Vec InRegister(std::uint32_t id, bool as_pack);
  asmjit::Operand Anywhere(std::uint32_t id, bool as_pack);
  [[nodiscard]] bool IsInRegister(std::uint32_t id) const { return values_[id].reg.has_value(); }
  // Whether this is its last use.
  [[nodiscard]] bool Dies(std::uint32_t id) const;
  // A register for the present gate's value. It may be a dying operand's.
  Vec Result();
  // The same, already holding this operand.
  Vec ResultFrom(std::uint32_t id);

  // For a call: saves all that is needed later, and leaves the operands in the first two registers.
  void PassOperands();
  void TakeReturnedValue() { Assign(now_, 0); }

  static Mem MemoryOf(const Gate& gate);
  static const std::array<asmjit::x86::Gp, kArrays>& Pointers();
  static Vec Named(std::uint32_t reg, bool as_pack);
  Mem Constant(std::uint64_t bits);
  void WriteConstants();
  [[nodiscard]] std::int32_t frame_bytes() const { return frame_bytes_; }

 private:
  struct Value {
    std::size_t next_use = 0;  // These two are places in uses_.
    std::size_t end_use = 0;
    std::optional<std::uint32_t> reg;
    std::optional<std::int32_t> slot;
  };

  [[nodiscard]] bool IsInMemory(std::uint32_t id) const;
  [[nodiscard]] bool IsSpreadLoad(std::uint32_t id) const;
  [[nodiscard]] std::uint32_t NextUse(std::uint32_t id) const;
  Mem HomeOf(std::uint32_t id);
  void Fetch(std::uint32_t id, std::uint32_t reg);
  std::uint32_t FreeRegister();
  void Save(std::uint32_t id);
  void Assign(std::uint32_t id, std::uint32_t reg);
  void Vacate(std::uint32_t reg);

  const std::vector<Gate>& gates_;
  asmjit::x86::Assembler& assembler_;
  std::vector<Value> values_;
  std::vector<std::uint32_t> uses_;  // The gates that use each value, in order.
  std::uint32_t now_ = 0;
  std::array<std::optional<std::uint32_t>, kSpare> holders_;
  std::array<bool, kSpare> is_pinned_{};
  std::array<std::vector<std::int32_t>, 2> free_slots_;  // For numbers, and for packs.
  std::int32_t frame_bytes_ = kReservedBytes;
  std::map<std::uint64_t, asmjit::Label> constants_;
};

}  // namespace kalmand
