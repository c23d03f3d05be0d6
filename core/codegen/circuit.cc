#include "core/codegen/circuit.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace kalmand {

std::span<const std::uint32_t> OperandsOf(const Gate& gate) {
  using Kind = Gate::Kind;
  const bool has_three = gate.kind >= Kind::kSelect && gate.kind <= Kind::kTakeFrom;
  const std::size_t count = gate.kind <= Kind::kLoad                                  ? 0
                            : gate.kind <= Kind::kSpread || gate.kind == Kind::kStore ? 1
                            : has_three                                               ? 3
                                                                                      : 2;
  return std::span(gate.operands).first(count);
}

std::uint32_t& Circuit::SlotOf(const Gate& gate) {
  std::uint64_t hash = gate.data;
  const std::uint32_t head =
      static_cast<unsigned>(gate.kind) | gate.option << 8U | gate.array << 16U;
  for (const std::uint32_t part : {head, gate.operands[0], gate.operands[1], gate.operands[2]}) {
    hash = (std::rotl(hash, 23) ^ part) * 0x9e3779b97f4a7c15U;
  }
  for (std::size_t place = hash >> 32U;; ++place) {
    std::uint32_t& slot = slots_[place & (slots_.size() - 1)];
    if (slot == kFree || gates_[slot] == gate) return slot;
  }
}

Circuit::Circuit(std::size_t most_gates, Semantics semantics)
    : most_gates_(most_gates), semantics_(semantics) {
  Constant(0);
}

Wire Circuit::Intern(const Gate& gate) {
  if (gates_.size() > most_gates_) throw TooLarge();
  if (2 * gates_.size() >= slots_.size()) {
    slots_.assign(std::bit_ceil(4 * gates_.size() + 256), kFree);
    for (std::uint32_t id = 0; id < gates_.size(); ++id) SlotOf(gates_[id]) = id;
  }
  std::uint32_t& slot = SlotOf(gate);
  if (slot == kFree) {
    slot = static_cast<std::uint32_t>(gates_.size());
    may_be_singular_.push_back(MayBeSingular(gate));
    gates_.push_back(gate);
  }
  return {this, slot};
}

bool Circuit::MayBeSingular(const Gate& gate) const {
  const auto is_root = [&](std::uint32_t id) { return gates_[id].kind == Kind::kSqrt; };
  if (gate.kind == Kind::kCall) return true;
  if (gate.kind == Kind::kDivide) {
    const Gate& divisor = gates_[gate.operands[1]];
    if (is_root(gate.operands[1]) ||
        (divisor.kind == Kind::kMultiply && is_root(divisor.operands[0]))) {
      return true;
    }
  }
  return std::ranges::any_of(OperandsOf(gate),
                             [&](std::uint32_t id) -> bool { return may_be_singular_[id]; });
}

Wire Circuit::Bits(std::uint64_t bits) { return Intern({.data = bits}); }

Wire Circuit::Constant(double value) {
  return Bits(value == 0 ? 0 : std::bit_cast<std::uint64_t>(value));
}

double Circuit::ValueOf(Wire constant) const {
  return std::bit_cast<double>(gates_[constant.id].data);
}

bool Circuit::Is(Wire wire, double value) const {
  return IsConstant(wire) && ValueOf(wire) == value;
}

bool Circuit::IsNegation(Wire wire) const {
  const Gate& gate = gates_[wire.id];
  return gate.kind == Kind::kXor && IsConstant({nullptr, gate.operands[1]}) &&
         gates_[gate.operands[1]].data == kSignBit;
}

Wire Circuit::Load(Address address, std::size_t lanes) {
  if (lanes == 3) return Shuffle(Kind::kHalves, Load(address, 2), Pack({Load(address + 2)}));
  return Intern({.kind = Kind::kLoad,
                 .option = static_cast<std::uint8_t>(lanes),
                 .array = address.array,
                 .is_pack = lanes > 1,
                 .data = address.offset});
}

Wire Circuit::Join(Kind kind, Wire a, Wire b, Wire c, unsigned option) {
  Gate gate{.kind = kind, .option = static_cast<std::uint8_t>(option), .operands{a.id, b.id, c.id}};
  gate.is_pack = gates_[a.id].is_pack || gates_[b.id].is_pack || gates_[c.id].is_pack;
  if (kind == Kind::kFloor || kind == Kind::kWrap || kind >= Kind::kCall) return LaneByLane(gate);
  for (std::uint32_t& operand : gate.operands) {
    if (gate.is_pack) operand = AsPack({this, operand}).id;
  }
  return Intern(gate);
}

Wire Circuit::LaneByLane(Gate gate) {
  if (!std::exchange(gate.is_pack, false)) return Intern(gate);
  const Wire a{this, gate.operands[0]};
  const Wire b{this, gate.operands[1]};
  std::array<Wire, kLanes> results;
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    gate.operands = {Lane(a, lane).id, Lane(b, lane).id};
    results[lane] = Intern(gate);
  }
  return gate.kind == Kind::kRequire ? results[0] : Pack(results);
}

Wire Circuit::AsPack(Wire wire) {
  const Gate own = gates_[wire.id];
  if (own.is_pack || own.kind == Kind::kConstant) return {this, wire.id};
  const bool is_lane = own.kind == Kind::kSpread;
  return Intern({.kind = Kind::kSpread,
                 .option = is_lane ? own.option : std::uint8_t{0},
                 .is_pack = true,
                 .operands = {is_lane ? own.operands[0] : wire.id}});
}

Wire Circuit::Arithmetic(Op op, Wire a, Wire b) {
  if ((op == Op::kAdd || op == Op::kMultiply) && (IsConstant(a) || (!IsConstant(b) && a.id > b.id)))
    std::swap(a, b);
  // A change of sign moves outwards, until a sum takes it up.
  if (op == Op::kMultiply && semantics_ == Semantics::kRelaxed) {
    if (Is(b, -1)) return -a;
    if (IsNegation(a)) return -(-a * b);
    if (IsNegation(b)) return -(a * -b);
  }
  if (op == Op::kAdd && IsNegation(b)) return a - -b;
  if (op == Op::kAdd && IsNegation(a) && !Is(b, 0)) return b - -a;
  if (op == Op::kSubtract && IsNegation(b) && !IsNegation(a)) return a + -b;
  if (op == Op::kAdd) return Is(b, 0) ? a : Join(Kind::kAdd, a, b);
  if (op == Op::kDivide) return Is(b, 1) ? a : Join(Kind::kDivide, a, b);
  if (op == Op::kMultiply) return Is(b, 0) ? b : Is(b, 1) ? a : Join(Kind::kMultiply, a, b);
  return Is(b, 0)                            ? a
         : Is(a, 0) && !gates_[b.id].is_pack ? Make(Op::kNegate, b)
                                             : Join(Kind::kSubtract, a, b);
}

Wire Circuit::Scale(Wire a, Wire b) {
  if (IsConstant(a) || (semantics_ == Semantics::kRelaxed && !may_be_singular_[b.id])) return a * b;
  if (semantics_ == Semantics::kRelaxed && IsNegation(a)) return -Scale(-a, b);
  if (semantics_ == Semantics::kRelaxed && IsNegation(b)) return -Scale(a, -b);
  const Wire zero = Constant(0);
  const Wire product = Select(Compare(a, Test::kNotEqual, zero), a * b, zero);
  may_be_singular_[product.id] = false;
  return product;
}

Wire Circuit::UnlessNaN(Wire result, Wire a, Wire b) {
  return EitherBits(result, Compare(a, Test::kUnordered, b));
}

Wire Circuit::Make(Op op, Wire a, Wire b, Wire c) {
  if (IsConstant(a) && IsConstant(b) && IsConstant(c)) {
    return Constant(Apply(op, ValueOf(a), ValueOf(b), ValueOf(c)));
  }
  const Wire zero = Constant(0);
  const auto truth = [&](Test test) {
    return UnlessNaN(Join(Kind::kAnd, Compare(a, test, b), Constant(1)), a, b);
  };
  // clang-format off
  switch (op) {
    case Op::kAdd:
    case Op::kSubtract:
    case Op::kMultiply:
    case Op::kDivide: return Arithmetic(op, a, b);
    case Op::kNegate:
      return IsNegation(a) ? Wire{this, gates_[a.id].operands[0]} : Join(Kind::kXor, a, Bits(kSignBit));
    case Op::kAbs: return Join(Kind::kAnd, a, Bits(~kSignBit));
    case Op::kSqrt: return Join(Kind::kSqrt, a);
    case Op::kFloor: return Join(Kind::kFloor, a);
    case Op::kWrap: return Join(Kind::kWrap, a);
    case Op::kSin:
    case Op::kCos: return SineOrCosine(op, a);
    case Op::kTan: return Make(Op::kDivide, SineOrCosine(Op::kSin, a), SineOrCosine(Op::kCos, a));
    case Op::kAtan: return Arctangent(a, Constant(1));
    case Op::kAtan2: return Arctangent(a, b);
    case Op::kSinc:
      return Select(Compare(a, Test::kEqual, zero), Constant(1), Make(Op::kDivide, Make(Op::kSin, a), a));
    case Op::kSincSlope: return SlopeOfSinc(a);
    case Op::kScale: return Scale(a, b);
    case Op::kMin: return UnlessNaN(Select(Compare(b, Test::kLess, a), b, a), a, b);
    case Op::kMax: return UnlessNaN(Select(Compare(a, Test::kLess, b), b, a), a, b);
    case Op::kLess: return truth(Test::kLess);
    case Op::kLessOrEqual: return truth(Test::kLessOrEqual);
    case Op::kEqual: return truth(Test::kEqual);
    case Op::kNotEqual: return truth(Test::kNotEqual);
    case Op::kIf: {
      const Wire chosen = Select(Compare(a, Test::kNotEqual, zero), b, c);
      if (semantics_ == Semantics::kExact) return UnlessNaN(chosen, a, a);
      RequireLess(a, Constant(HUGE_VAL));
      return chosen;
    }
    case Op::kHypot: {
      const Wire squares = AddProduct(a * a, b, b);
      const Wire is_origin = Join(Kind::kAnd, Compare(a, Test::kEqual, zero), Compare(b, Test::kEqual, zero));
      RequireLess(Constant(1e-290), Select(is_origin, Constant(1), squares));
      RequireLess(squares, Constant(1e300));
      return Make(Op::kSqrt, squares);
    }
    default: return Join(Kind::kCall, a, b, {}, static_cast<unsigned>(op));
  }
  // clang-format on
}

Wire Circuit::Look(const Lookup* lookup, Wire a, Wire b) {
  const auto place =
      static_cast<std::size_t>(std::ranges::find(lookups_, lookup) - lookups_.begin());
  if (place == lookups_.size()) lookups_.push_back(lookup);
  return LaneByLane({.kind = Kind::kCall,
                     .option = static_cast<std::uint8_t>(Op::kLookup),
                     .is_pack = gates_[a.id].is_pack || gates_[b.id].is_pack,
                     .operands = {a.id, b.id},
                     .data = place});
}

Wire Circuit::AddProduct(Wire sum, Wire a, Wire b) {
  if (IsConstant(a)) std::swap(a, b);
  if (Is(b, -1)) return sum - a;
  if (IsNegation(a)) return SubtractProduct(sum, {this, gates_[a.id].operands[0]}, b);
  if (IsNegation(b)) return SubtractProduct(sum, a, {this, gates_[b.id].operands[0]});
  if (Is(sum, 0) || Is(b, 0) || Is(b, 1) || IsConstant(a)) return sum + a * b;
  return Join(Kind::kAddTo, a, b, sum);
}

Wire Circuit::SubtractProduct(Wire sum, Wire a, Wire b) {
  if (IsConstant(a)) std::swap(a, b);
  if (Is(b, -1)) return sum + a;
  if (Is(b, 0) || Is(b, 1) || IsConstant(a)) return sum - a * b;
  return Join(Kind::kTakeFrom, a, b, sum);
}

Wire Circuit::Compare(Wire a, Test test, Wire b) {
  return Join(Kind::kCompare, a, b, {}, static_cast<unsigned>(test));
}

Wire Circuit::Select(Wire mask, Wire yes, Wire no) {
  if (yes.id == no.id) return {this, yes.id};
  return Is(no, 0) ? Join(Kind::kAnd, mask, yes) : Join(Kind::kSelect, no, yes, mask);
}

Wire Circuit::EitherBits(Wire a, Wire b) { return Is(a, 0) ? b : Join(Kind::kOr, a, b); }

Wire Circuit::Shuffle(Kind kind, Wire a, Wire b, unsigned option) {
  if (a.id == b.id && IsConstant(a)) return {this, a.id};
  return Intern({.kind = kind,
                 .option = static_cast<std::uint8_t>(option),
                 .is_pack = true,
                 .operands = {a.id, b.id}});
}

// It looks through shuffles, so a pack is built only if something uses it whole.
Wire Circuit::Lane(Wire pack, std::size_t lane) {
  const Gate gate = gates_[pack.id];
  const auto from = [&](std::size_t operand, std::size_t its_lane) {
    return Lane({this, gate.operands[operand]}, its_lane);
  };
  if (!gate.is_pack) return {this, pack.id};
  switch (gate.kind) {
    case Kind::kLoad:
      return lane < gate.option ? Load({gate.array, gate.data + lane}) : Constant(0);
    case Kind::kSpread:
      return from(0, gate.option);
    case Kind::kEvens:
      return from(lane % 2, lane & 2U);
    case Kind::kOdds:
      return from(lane % 2, lane | 1U);
    case Kind::kHalves:
      return from(lane / 2, lane % 2 + (gate.option == 0 ? 0 : 2));
    case Kind::kBlend:
      return from(gate.option >> lane & 1U, lane);
    default:
      return Intern({.kind = Kind::kSpread,
                     .option = static_cast<std::uint8_t>(lane),
                     .operands = {pack.id}});
  }
}

Wire Circuit::Pack(const std::array<Wire, kLanes>& numbers) {
  return Shuffle(Kind::kHalves, Shuffle(Kind::kEvens, numbers[0], numbers[1]),
                 Shuffle(Kind::kEvens, numbers[2], numbers[3]));
}

Wire Circuit::Blend(Wire a, Wire b, unsigned lanes_of_b) {
  return lanes_of_b == 0 ? a : Shuffle(Kind::kBlend, AsPack(a), AsPack(b), lanes_of_b);
}

void Circuit::Transpose(std::array<Wire, kLanes>& packs) {
  std::array<Wire, kLanes> rows = packs;
  for (Wire& row : rows) row = AsPack(row);
  for (std::size_t odd = 0; odd < 2; ++odd) {
    const Kind kind = odd == 0 ? Kind::kEvens : Kind::kOdds;
    const Wire top = Shuffle(kind, rows[0], rows[1]);
    const Wire bottom = Shuffle(kind, rows[2], rows[3]);
    packs[odd] = Shuffle(Kind::kHalves, top, bottom, 0);
    packs[odd + 2] = Shuffle(Kind::kHalves, top, bottom, 1);
  }
}

void Circuit::RequireLess(Wire a, Wire b, int otherwise) {
  if (IsConstant(a) && IsConstant(b) && ValueOf(a) < ValueOf(b)) return;
  Join(Kind::kRequire, a, b, {}, static_cast<unsigned>(otherwise));
}

void Circuit::Store(std::span<const Write> writes) {
  std::vector<Gate> stores;
  const auto add = [&](Address address, Wire value, std::size_t lanes) {
    const Gate gate = gates_[value.id];
    if (value.id == Load(address, lanes).id) return;
    // The code generator reads these two from memory as late as it likes.
    if (gate.kind == Kind::kLoad || gate.kind == Kind::kSpread) value = Join(Kind::kCopy, value);
    stores.push_back({.kind = Kind::kStore,
                      .option = static_cast<std::uint8_t>(lanes),
                      .array = address.array,
                      .is_pack = lanes > 1,
                      .operands = {value.id},
                      .data = address.offset});
  };
  for (const auto& [address, value, lanes] : writes) {
    if (lanes == 3) add(address + 2, Lane(value, 2), 1);
    add(address, lanes == 1 ? Lane(value, 0) : AsPack(value), lanes == 3 ? 2 : lanes);
  }
  gates_.insert(gates_.end(), stores.begin(), stores.end());
  may_be_singular_.resize(gates_.size());
}

void Circuit::FuseProducts() {
  std::vector<std::uint32_t> uses(gates_.size());
  for (std::size_t id = gates_.size(); id-- > 0;) {
    if (uses[id] == 0 && gates_[id].kind < Kind::kStore) continue;
    for (const std::uint32_t operand : OperandsOf(gates_[id])) ++uses[operand];
  }
  const auto is_lone_product = [&](std::uint32_t id) {
    return gates_[id].kind == Kind::kMultiply && uses[id] == 1;
  };
  for (Gate& gate : gates_) {
    if (gate.kind != Kind::kAdd && gate.kind != Kind::kSubtract) continue;
    auto [sum, product, unused] = gate.operands;
    if (gate.kind == Kind::kAdd && !is_lone_product(product)) std::swap(sum, product);
    if (!is_lone_product(product)) continue;
    gate.kind = gate.kind == Kind::kAdd ? Kind::kAddTo : Kind::kTakeFrom;
    gate.operands = {gates_[product].operands[0], gates_[product].operands[1], sum};
  }
}

}  // namespace kalmand
