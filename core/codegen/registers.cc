#include "core/codegen/registers.h"

namespace kalmand {
namespace {

using Kind = Gate::Kind;

constexpr std::int32_t kPackBytes = kLanes * sizeof(double);
constexpr std::int32_t kMostFrameBytes = 128 << 10;

}  // namespace

Home Home::Of(const Gate& gate) {
  const Shape shape = gate.option == 1   ? Shape::kNumber
                      : gate.option == 2 ? Shape::kPair
                                         : Shape::kPack;
  return {Place::kArray, shape, gate.array, gate.data * sizeof(double)};
}

Registers::Registers(const std::vector<Gate>& gates, Translator& translator)
    : gates_(gates), translator_(translator), values_(gates.size()) {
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

void Registers::TranslateAll() {
  for (std::uint32_t id = 0; id < gates_.size(); ++id) {
    if (!IsWorked(id)) continue;
    Begin(id);
    translator_.Translate(gates_[id]);
    End();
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

Home Registers::HomeOf(std::uint32_t id) const {
  using Shape = Home::Shape;
  const Gate& gate = gates_[id];
  if (gate.kind == Kind::kConstant) return {Home::Place::kConstant, Shape::kPack, 0, gate.data};
  if (gate.kind == Kind::kLoad) return Home::Of(gate);
  if (IsSpreadLoad(id)) {
    Home home = Home::Of(gates_[gate.operands[0]]);
    home.shape = Shape::kSpread;
    return home;
  }
  return {Home::Place::kStack, gate.is_pack ? Shape::kPack : Shape::kNumber, 0,
          static_cast<std::uint64_t>(*values_[id].slot)};
}

void Registers::Fetch(std::uint32_t id, Register reg) {
  const std::optional<Register> own = values_[id].reg;
  if (!own) return translator_.Load(reg, HomeOf(id));
  if (*own != reg)
    translator_.Copy(reg, *own, gates_[id].is_pack || gates_[id].kind == Kind::kConstant);
}

Register Registers::InRegister(std::uint32_t operand) {
  if (const std::optional<Register> own = values_[operand].reg) return *own;
  const Register reg = FreeRegister();
  Fetch(operand, reg);
  Assign(operand, reg);
  return reg;
}

Register Registers::Result() {
  for (const std::uint32_t operand : OperandsOf(gates_[now_])) {
    if (values_[operand].reg && Dies(operand)) return ResultFrom(operand);
  }
  const Register reg = FreeRegister();
  Assign(now_, reg);
  return reg;
}

Register Registers::ResultFrom(std::uint32_t id) {
  const std::optional<Register> own = values_[id].reg;
  const Register reg = own && Dies(id) ? *own : FreeRegister();
  Fetch(id, reg);
  Vacate(reg);
  Assign(now_, reg);
  return reg;
}

void Registers::PassOperands() {
  const std::uint32_t first = gates_[now_].operands[0];
  const std::uint32_t second = gates_[now_].operands[1];
  for (const auto holder : holders_) {
    if (holder && !Dies(*holder)) Save(*holder);
  }
  Fetch(second, kSpare);
  Fetch(first, 0);
  translator_.Copy(1, kSpare, false);
  for (Register reg = 0; reg < kSpare; ++reg) Vacate(reg);
}

Register Registers::FreeRegister() {
  Register best = kSpare;
  for (Register reg = 0; reg < kSpare; ++reg) {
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
  translator_.Store(HomeOf(id), *values_[id].reg);
}

void Registers::Assign(std::uint32_t id, Register reg) {
  holders_[reg] = id;
  values_[id].reg = reg;
  is_pinned_[reg] = true;
}

void Registers::Vacate(Register reg) {
  if (holders_[reg]) values_[*holders_[reg]].reg.reset();
  holders_[reg].reset();
}

}  // namespace kalmand
