#include "core/codegen/registers.h"

namespace kalmand {
namespace {

namespace x86 = asmjit::x86;
using Kind = Gate::Kind;

constexpr std::int32_t kPackBytes = kLanes * sizeof(double);
constexpr std::int32_t kMostFrameBytes = 128 << 10;

std::span<const std::uint32_t> OperandsOf(const Gate& gate) {
  const bool has_three = gate.kind >= Kind::kSelect && gate.kind <= Kind::kTakeFrom;
  const std::size_t count = gate.kind <= Kind::kLoad                                  ? 0
                            : gate.kind <= Kind::kSpread || gate.kind == Kind::kStore ? 1
                            : has_three                                               ? 3
                                                                                      : 2;
  return std::span(gate.operands).first(count);
}

}  // namespace

Registers::Registers(const std::vector<Gate>& gates, x86::Assembler& assembler)
    : gates_(gates), assembler_(assembler), values_(gates.size()) {
  for (auto id = static_cast<std::uint32_t>(gates.size()); id-- > 0;) {
    if (!IsWorked(id)) continue;
    for (const std::uint32_t operand : OperandsOf(gates[id])) ++values_[operand].end_use;
  }
  std::vector<std::size_t> filled;
  filled.reserve(values_.size());
  for (Value& value : values_) {
    filled.push_back(value.next_use = uses_.size());
    uses_.resize(value.end_use += value.next_use);
  }
  for (std::uint32_t id = 0; id < gates.size(); ++id) {
    if (!IsWorked(id)) continue;
    for (const std::uint32_t operand : OperandsOf(gates[id])) uses_[filled[operand]++] = id;
  }
}

bool Registers::IsSpreadLoad(std::uint32_t id) const {
  return gates_[id].kind == Kind::kSpread && gates_[gates_[id].operands[0]].kind == Kind::kLoad;
}

bool Registers::IsWorked(std::uint32_t id) const {
  if (gates_[id].kind >= Kind::kStore) return true;
  return gates_[id].kind > Kind::kLoad && !IsSpreadLoad(id) &&
         values_[id].next_use < values_[id].end_use;
}

bool Registers::IsInMemory(std::uint32_t id) const {
  return gates_[id].kind <= Kind::kLoad || IsSpreadLoad(id) || values_[id].slot;
}

std::uint32_t Registers::NextUse(std::uint32_t id) const { return uses_[values_[id].next_use]; }

bool Registers::Dies(std::uint32_t id) const { return uses_[values_[id].end_use - 1] == now_; }

void Registers::Begin(std::uint32_t id) {
  now_ = id;
  for (const std::uint32_t operand : OperandsOf(gates_[id])) {
    if (const auto reg = values_[operand].reg) is_pinned_[*reg] = true;
  }
}

void Registers::End() {
  is_pinned_ = {};
  for (const std::uint32_t operand : OperandsOf(gates_[now_])) {
    Value& value = values_[operand];
    if (++value.next_use < value.end_use) continue;
    if (value.reg) Vacate(*value.reg);
    if (value.slot) free_slots_[gates_[operand].is_pack ? 1 : 0].push_back(*value.slot);
  }
}

const std::array<x86::Gp, kArrays>& Registers::Pointers() {
  static const std::array<x86::Gp, kArrays> kPointers = {x86::rdi, x86::rsi, x86::rdx,
                                                         x86::rcx, x86::r8,  x86::r9};
  return kPointers;
}

Registers::Vec Registers::Named(std::uint32_t reg, bool as_pack) {
  return as_pack ? Vec(x86::ymm(reg)) : Vec(x86::xmm(reg));
}

Registers::Mem Registers::MemoryOf(const Gate& gate) {
  return x86::ptr(Pointers()[gate.array], static_cast<std::int32_t>(gate.data * sizeof(double)));
}

Registers::Mem Registers::Constant(std::uint64_t bits) {
  const auto [found, added] = constants_.try_emplace(bits);
  if (added) found->second = assembler_.newLabel();
  return x86::ptr(found->second);
}

void Registers::WriteConstants() {
  assembler_.align(asmjit::AlignMode::kData, kPackBytes);
  for (const auto& [bits, label] : constants_) {
    assembler_.bind(label);
    assembler_.embedUInt64(bits, kLanes);
  }
}

Registers::Mem Registers::HomeOf(std::uint32_t id) {
  const Gate& gate = gates_[id];
  if (gate.kind == Kind::kConstant) return Constant(gate.data);
  return gate.kind == Kind::kLoad ? MemoryOf(gate) : x86::ptr(x86::rsp, *values_[id].slot);
}

void Registers::Fetch(std::uint32_t id, std::uint32_t reg) {
  const Gate& gate = gates_[id];
  if (const auto own = values_[id].reg) {
    const bool whole = gate.is_pack || gate.kind == Kind::kConstant;
    if (*own != reg) assembler_.vmovapd(Named(reg, whole), Named(*own, whole));
  } else if (IsSpreadLoad(id)) {
    assembler_.vbroadcastsd(x86::ymm(reg), MemoryOf(gates_[gate.operands[0]]));
  } else if (id == 0) {
    assembler_.vxorpd(x86::xmm(reg), x86::xmm(reg), x86::xmm(reg));
  } else if (gate.kind == Kind::kConstant) {
    assembler_.vmovupd(x86::ymm(reg), HomeOf(id));
  } else if (gate.is_pack) {
    assembler_.vmovupd(Named(reg, gate.kind != Kind::kLoad || gate.option == kLanes), HomeOf(id));
  } else {
    assembler_.vmovsd(x86::xmm(reg), HomeOf(id));
  }
}

Registers::Vec Registers::InRegister(std::uint32_t id, bool as_pack) {
  if (!values_[id].reg) {
    const std::uint32_t reg = FreeRegister();
    Fetch(id, reg);
    Assign(id, reg);
  }
  return Named(*values_[id].reg, as_pack);
}

asmjit::Operand Registers::Anywhere(std::uint32_t id, bool as_pack) {
  const Gate& gate = gates_[id];
  const bool is_whole = gate.kind == Kind::kLoad ? gate.option == kLanes
                                                 : gate.is_pack || gate.kind == Kind::kConstant;
  if (values_[id].reg || IsSpreadLoad(id) || (as_pack && !is_whole)) return InRegister(id, as_pack);
  return HomeOf(id);
}

Registers::Vec Registers::Result() {
  for (const std::uint32_t operand : OperandsOf(gates_[now_])) {
    if (values_[operand].reg && Dies(operand)) return ResultFrom(operand);
  }
  Assign(now_, FreeRegister());
  return Named(*values_[now_].reg, gates_[now_].is_pack);
}

Registers::Vec Registers::ResultFrom(std::uint32_t id) {
  const std::optional<std::uint32_t> own = values_[id].reg;
  const std::uint32_t reg = own && Dies(id) ? *own : FreeRegister();
  Fetch(id, reg);
  Vacate(reg);
  Assign(now_, reg);
  return Named(reg, gates_[now_].is_pack);
}

void Registers::PassOperands() {
  const std::uint32_t first = gates_[now_].operands[0];
  const std::uint32_t second = gates_[now_].operands[1];
  for (const auto holder : holders_) {
    if (holder && !Dies(*holder)) Save(*holder);
  }
  Fetch(second, kSpare);
  Fetch(first, 0);
  assembler_.vmovapd(x86::xmm1, x86::xmm(kSpare));
  for (std::uint32_t reg = 0; reg < kSpare; ++reg) Vacate(reg);
}

std::uint32_t Registers::FreeRegister() {
  std::uint32_t best = kSpare;
  for (std::uint32_t reg = 0; reg < kSpare; ++reg) {
    if (!holders_[reg]) return reg;
    if (is_pinned_[reg]) continue;
    if (best == kSpare || NextUse(*holders_[reg]) > NextUse(*holders_[best])) best = reg;
  }
  Save(*holders_[best]);
  Vacate(best);
  return best;
}

void Registers::Save(std::uint32_t id) {
  if (IsInMemory(id)) return;
  const bool is_pack = gates_[id].is_pack;
  std::vector<std::int32_t>& slots = free_slots_[is_pack ? 1 : 0];
  if (slots.empty()) {
    const std::int32_t size = is_pack ? kPackBytes : sizeof(double);
    for (std::int32_t used = 0; used < kPackBytes; used += size)
      slots.push_back(frame_bytes_ + used);
    frame_bytes_ += kPackBytes;
    if (frame_bytes_ > kMostFrameBytes) throw Circuit::TooLarge();
  }
  values_[id].slot = slots.back();
  slots.pop_back();
  assembler_.emit(is_pack ? x86::Inst::kIdVmovupd : x86::Inst::kIdVmovsd, HomeOf(id),
                  Named(*values_[id].reg, is_pack));
}

void Registers::Assign(std::uint32_t id, std::uint32_t reg) {
  holders_[reg] = id;
  values_[id].reg = reg;
  is_pinned_[reg] = true;
}

void Registers::Vacate(std::uint32_t reg) {
  if (holders_[reg]) values_[*holders_[reg]].reg.reset();
  holders_[reg].reset();
}

}  // namespace kalmand
