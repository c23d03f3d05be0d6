// Straight-line arithmetic, one step above machine code. It is built by doing the arithmetic on
// Wires: constants fold, zeros and ones vanish, and equal subexpressions become one gate.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/base/operation.h"
#include "core/expression/lookup.h"

namespace kalmand {

class Circuit;

// One number, or a pack of kLanes. Arithmetic between the two kinds repeats the one number.
struct Wire {
  Circuit* circuit = nullptr;
  std::uint32_t id = 0;

  friend bool operator==(Wire, Wire) = default;
};

inline constexpr std::size_t kLanes = 4;

// A kernel is called with this many arrays of numbers.
inline constexpr std::size_t kArrays = 6;
struct Address {
  std::uint8_t array = 0;
  std::size_t offset = 0;

  Address operator+(std::size_t more) const { return {array, offset + more}; }
};

struct Gate {
  // In the comments, a, b and c are the operands.
  enum class Kind : std::uint8_t {
    kConstant,  // In every lane.
    kLoad,      // `option` lanes; the rest are 0.
    kCopy,
    kSqrt,
    kFloor,
    kWrap,
    kShiftLeft,  // By `option` bits.
    kSpread,     // Lane `option`, in every lane.
    kAdd,
    kSubtract,
    kMultiply,
    kDivide,
    kAnd,
    kOr,
    kXor,
    kCompare,   // All bits set where the Test in `option` holds.
    kEvens,     // a0 b0 a2 b2
    kOdds,      // a1 b1 a3 b3
    kHalves,    // a0 a1 b0 b1, or with `option` a2 a3 b2 b3
    kBlend,     // b in the lanes whose bit of `option` is set, and otherwise a.
    kSelect,    // b where c has its sign bit set, and otherwise a.
    kAddTo,     // c + a b, rounded once.
    kTakeFrom,  // c - a b
    kCall,      // The Op in `option`.
    // These are for their effects.
    kStore,    // `option` lanes.
    kRequire,  // Unless a < b, the kernel returns `option`.
  };

  Kind kind = Kind::kConstant;
  std::uint8_t option = 0;
  std::uint8_t array = 0;
  bool is_pack = false;
  std::array<std::uint32_t, 3> operands{};  // Unused ones are the constant 0.
  std::uint64_t data = 0;                   // A constant's bits, an offset, or a lookup's place.

  friend bool operator==(const Gate&, const Gate&) = default;
};

// Those that it uses.
std::span<const std::uint32_t> OperandsOf(const Gate& gate);

class Circuit {
 public:
  // Thrown past the limit on gates.
  struct TooLarge {};
  // These are x86's own numbers for them. Each is false for NaN, except the last two.
  enum class Test : std::uint8_t {
    kEqual = 0,
    kLess = 1,
    kLessOrEqual = 2,
    kUnordered = 3,
    kNotEqual = 4
  };
  // What a kernel returns at its end, and where it meets a case that it is not made for.
  static constexpr int kDone = 0;
  static constexpr int kUnfit = 1;

  // kExact gives what Apply does. kRelaxed saves work where nothing is singular: it may give NaN,
  // or be unfit, where Apply would have hidden an infinity or a NaN.
  enum class Semantics { kExact, kRelaxed };

  explicit Circuit(std::size_t most_gates, Semantics semantics = Semantics::kExact);
  Circuit(const Circuit&) = delete;
  Circuit& operator=(const Circuit&) = delete;

  Wire Constant(double value);
  Wire Load(Address address, std::size_t lanes = 1);
  Wire Make(Op op, Wire a, Wire b = {}, Wire c = {});
  Wire Look(const Lookup* lookup, Wire a, Wire b);
  Wire AddProduct(Wire sum, Wire a, Wire b);
  Wire SubtractProduct(Wire sum, Wire a, Wire b);

  Wire Compare(Wire a, Test test, Wire b);
  Wire Select(Wire mask, Wire yes, Wire no);
  Wire EitherBits(Wire a, Wire b);

  Wire Lane(Wire pack, std::size_t lane);
  Wire Pack(const std::array<Wire, kLanes>& numbers);
  Wire Blend(Wire a, Wire b, unsigned lanes_of_b);
  void Transpose(std::array<Wire, kLanes>& packs);

  void RequireLess(Wire a, Wire b, int otherwise = kUnfit);

  struct Write {
    Address address;
    Wire value;
    std::size_t lanes = 1;
  };
  // All at once, so they may replace what they were computed from. Nothing may be loaded from there
  // afterwards.
  void Store(std::span<const Write> writes);

  // Last of all: a product that only one sum uses is fused with it, and so is not rounded.
  void FuseProducts();

  [[nodiscard]] Semantics semantics() const { return semantics_; }
  [[nodiscard]] const std::vector<Gate>& gates() const { return gates_; }
  [[nodiscard]] const std::vector<const Lookup*>& lookups() const { return lookups_; }

 private:
  using Kind = Gate::Kind;
  static constexpr std::uint64_t kSignBit = 1ULL << 63U;
  // Where the gate is among slots_, or would go.
  std::uint32_t& SlotOf(const Gate& gate);
  Wire Intern(const Gate& gate);
  Wire Join(Kind kind, Wire a, Wire b = {}, Wire c = {}, unsigned option = 0);
  Wire Shuffle(Kind kind, Wire a, Wire b, unsigned option = 0);
  Wire AsPack(Wire wire);
  // For a gate that has no form for packs.
  Wire LaneByLane(Gate gate);
  Wire Scale(Wire a, Wire b);
  Wire SlopeOfSinc(Wire x);
  [[nodiscard]] bool MayBeSingular(const Gate& gate) const;
  Wire Bits(std::uint64_t bits);
  Wire Arithmetic(Op op, Wire a, Wire b);
  Wire SineOrCosine(Op op, Wire angle);
  Wire Arctangent(Wire y, Wire x);
  Wire UnlessNaN(Wire result, Wire a, Wire b);
  [[nodiscard]] bool IsConstant(Wire wire) const { return gates_[wire.id].kind == Kind::kConstant; }
  [[nodiscard]] double ValueOf(Wire constant) const;
  [[nodiscard]] bool IsNegation(Wire wire) const;
  [[nodiscard]] bool Is(Wire wire, double value) const;

  std::size_t most_gates_;
  Semantics semantics_;
  std::vector<Gate> gates_;
  // For each gate: whether it may be infinite or NaN at a kink, as the slope of a length is at 0.
  std::vector<bool> may_be_singular_;
  std::vector<const Lookup*> lookups_;
  // A hash table of the gates' ids, with no allocation for each. Most of compiling is looking them
  // up.
  static constexpr std::uint32_t kFree = UINT32_MAX;
  std::vector<std::uint32_t> slots_;
};

inline Wire operator+(Wire a, Wire b) { return a.circuit->Make(Op::kAdd, a, b); }
inline Wire operator-(Wire a, Wire b) { return a.circuit->Make(Op::kSubtract, a, b); }
inline Wire operator*(Wire a, Wire b) { return a.circuit->Make(Op::kMultiply, a, b); }
inline Wire operator/(Wire a, Wire b) { return a.circuit->Make(Op::kDivide, a, b); }
inline Wire operator-(Wire a) { return a.circuit->Make(Op::kNegate, a); }
inline Wire operator+(double a, Wire b) { return b.circuit->Constant(a) + b; }
inline Wire operator-(double a, Wire b) { return b.circuit->Constant(a) - b; }
inline Wire operator*(double a, Wire b) { return b.circuit->Constant(a) * b; }
inline Wire operator/(double a, Wire b) { return b.circuit->Constant(a) / b; }

// As in expression/rotation.h.
inline Wire SquareRoot(Wire x) { return x.circuit->Make(Op::kSqrt, x); }
inline Wire SignOf(Wire x) {
  Circuit& circuit = *x.circuit;
  return circuit.Select(circuit.Compare(x, Circuit::Test::kLess, circuit.Constant(0)),
                        circuit.Constant(-1), circuit.Constant(1));
}

}  // namespace kalmand
