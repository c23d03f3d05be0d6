// A pack takes two of NEON's 32 registers: v(r) for its low half, and v(r + 16) for its high one.
#include "core/codegen/aarch64.h"

#include <asmjit/arm/a64assembler.h>

#include <bit>
#include <map>

#include "core/codegen/assembly.h"
#include "core/codegen/registers.h"

namespace kalmand {
namespace {

namespace a64 = asmjit::a64;

// A table, since Clang's analyzer takes what asmjit's inherited constructors make for
// uninitialised.
constexpr auto kVectors = []<std::uint32_t... Ids>(std::integer_sequence<std::uint32_t, Ids...>) {
  return std::array{a64::v(Ids)...};
}(std::make_integer_sequence<std::uint32_t, 32>());

const a64::VecV& Half(Register reg, std::uint32_t half) { return kVectors[reg + 16 * half]; }

class Aarch64Translator final : public Translator {
 public:
  Aarch64Translator(const Circuit& circuit, asmjit::CodeHolder& code)
      : circuit_(circuit), out_(&code), registers_(circuit.gates(), *this), end_(out_.newLabel()) {}

  void Run() {
    const asmjit::Label table = out_.newLabel();
    out_.sub(a64::sp, a64::sp, kSavedBytes);
    MoveSavedRegisters(Ids::kIdStp, Ids::kIdStp_v);
    out_.mov(a64::x29, a64::sp);
    const std::size_t frame_instructions = out_.offset();
    MakeFrame(0);
    for (std::uint32_t i = 0; i < kArrays; ++i) out_.mov(Pointer(i), a64::x(i));
    out_.adr(Pointer(kArrays), table);

    registers_.TranslateAll();
    out_.mov(a64::w0, Circuit::kDone);
    out_.bind(end_);
    out_.mov(a64::sp, a64::x29);
    MoveSavedRegisters(Ids::kIdLdp, Ids::kIdLdp_v);
    out_.add(a64::sp, a64::sp, kSavedBytes);
    out_.ret(a64::x30);
    for (const auto& [result, label] : exits_.labels) {
      out_.bind(label);
      out_.mov(a64::w0, result);
      out_.b(end_);
    }

    out_.align(asmjit::AlignMode::kData, kHalfBytes);
    out_.bind(table);
    for (const std::uint64_t bits : constants_) out_.embedUInt64(bits, 2);
    out_.setOffset(frame_instructions);
    MakeFrame(registers_.frame_bytes());
  }

 private:
  using Ids = a64::Inst;
  using Kind = Gate::Kind;

  static constexpr std::uint32_t kHalfBytes = 16;
  static constexpr int kSavedBytes = 144;
  // A conditional branch reaches 1 MiB.
  static constexpr std::size_t kMostCodeBytes = 1'000'000;
  static constexpr Register kSpare = Registers::kSpare;

  // Calls preserve these. After the arrays comes the table of constants.
  static a64::GpX Pointer(std::uint32_t array) { return a64::x(19 + array); }
  static a64::VecV Numbers(Register reg, std::uint32_t half) { return Half(reg, half).d2(); }
  static a64::VecV Bits(Register reg, std::uint32_t half) { return Half(reg, half).b16(); }
  static a64::VecV Lane(Register reg, std::uint32_t lane) {
    return Half(reg, lane / 2).d(lane % 2);
  }
  static std::uint32_t HalvesOf(bool pack) { return pack ? 2 : 1; }

  // Those that the caller expects back.
  void MoveSavedRegisters(asmjit::InstId whole, asmjit::InstId floating) {
    out_.emit(whole, a64::x29, a64::x30, a64::ptr(a64::sp));
    for (std::uint32_t i = 0; i < 8; i += 2) {
      const auto offset = static_cast<std::int32_t>(16 + 8 * i);
      out_.emit(whole, Pointer(i), Pointer(i + 1), a64::ptr(a64::sp, offset));
      out_.emit(floating, a64::d(8 + i), a64::d(9 + i), a64::ptr(a64::sp, 64 + offset));
    }
  }

  // Always two instructions, each with 12 bits of the size.
  void MakeFrame(std::int32_t bytes) {
    out_.sub(a64::sp, a64::sp, bytes / 4096 * 4096);
    out_.sub(a64::sp, a64::sp, bytes % 4096);
  }

  // An instruction holds an offset of 12 bits, in units of what it moves.
  a64::Mem MemoryOf(const Home& home, std::uint32_t size, std::uint32_t further) {
    std::uint64_t offset = home.data + further;
    a64::GpX base = home.place == Home::Place::kStack ? a64::sp : Pointer(home.array);
    if (home.place == Home::Place::kConstant) {
      const auto [found, added] = places_.try_emplace(home.data, constants_.size());
      if (added) constants_.push_back(home.data);
      offset = found->second * kHalfBytes;
      base = Pointer(kArrays);
    }
    if (offset % size == 0 && offset / size < 4096)
      return a64::ptr(base, static_cast<std::int32_t>(offset));
    out_.mov(a64::x9, offset);
    return a64::ptr(base, a64::x9);
  }

  void Copy(Register to, Register from, bool as_pack) override {
    for (std::uint32_t half = 0; half < HalvesOf(as_pack); ++half)
      out_.mov(Bits(to, half), Bits(from, half));
  }

  void Load(Register to, const Home& home) override {
    using Shape = Home::Shape;
    if (home.shape == Shape::kNumber || home.shape == Shape::kSpread) {
      out_.ldr(a64::d(to), MemoryOf(home, sizeof(double), 0));
      if (home.shape == Shape::kSpread) SpreadLane(to, to, 0, true);
      return;
    }
    out_.ldr(Half(to, 0), MemoryOf(home, kHalfBytes, 0));
    if (home.place == Home::Place::kConstant) {
      out_.mov(Bits(to, 1), Bits(to, 0));
    } else if (home.shape == Shape::kPair) {
      out_.eor(Bits(to, 1), Bits(to, 0), Bits(to, 0));
    } else {
      out_.ldr(Half(to, 1), MemoryOf(home, kHalfBytes, kHalfBytes));
    }
  }

  void Store(const Home& home, Register from) override {
    if (home.shape == Home::Shape::kNumber) {
      out_.str(a64::d(from), MemoryOf(home, sizeof(double), 0));
      return;
    }
    for (std::uint32_t half = 0; half < HalvesOf(home.shape == Home::Shape::kPack); ++half)
      out_.str(Half(from, half), MemoryOf(home, kHalfBytes, half * kHalfBytes));
  }

  void Translate(const Gate& gate) override {
    if (out_.offset() > kMostCodeBytes) throw Circuit::TooLarge();
    const std::uint32_t a = gate.operands[0];
    // clang-format off
    switch (gate.kind) {
      case Kind::kConstant:
      case Kind::kLoad: return;
      case Kind::kCopy: registers_.ResultFrom(a); return;
      case Kind::kSqrt: return Arithmetic(Ids::kIdFsqrt_v, gate);
      case Kind::kFloor: return Arithmetic(Ids::kIdFrintm_v, gate);
      case Kind::kWrap: return Wrap(a);
      case Kind::kSpread: return Spread(gate);
      case Kind::kAdd: return Arithmetic(Ids::kIdFadd_v, gate);
      case Kind::kSubtract: return Arithmetic(Ids::kIdFsub_v, gate);
      case Kind::kMultiply: return Arithmetic(Ids::kIdFmul_v, gate);
      case Kind::kDivide: return Arithmetic(Ids::kIdFdiv_v, gate);
      case Kind::kEvens: return Arithmetic(Ids::kIdZip1_v, gate);
      case Kind::kOdds: return Arithmetic(Ids::kIdZip2_v, gate);
      case Kind::kHalves: return Halves(gate);
      case Kind::kShiftLeft:
      case Kind::kAnd:
      case Kind::kOr:
      case Kind::kXor:
      case Kind::kCompare:
      case Kind::kBlend:
      case Kind::kSelect: return Bitwise(gate);
      case Kind::kAddTo:
      case Kind::kTakeFrom: return Fused(gate);
      case Kind::kCall: return Call(gate);
      case Kind::kStore: return Store(Home::Of(gate), registers_.InRegister(a));
      case Kind::kRequire: return Require(gate);
    }
    // clang-format on
  }

  std::array<Register, 3> Operands(const Gate& gate) {
    std::array<Register, 3> registers{};
    for (std::size_t i = 0; const std::uint32_t operand : OperandsOf(gate))
      registers[i++] = registers_.InRegister(operand);
    return registers;
  }

  void Arithmetic(asmjit::InstId instruction, const Gate& gate) {
    const auto [a, b, unused] = Operands(gate);
    const Register result = registers_.Result();
    for (std::uint32_t half = 0; half < HalvesOf(gate.is_pack); ++half) {
      const auto named = [&](Register reg) {
        return gate.is_pack ? asmjit::Operand(Numbers(reg, half)) : asmjit::Operand(a64::d(reg));
      };
      out_.emit(instruction, named(result), named(a),
                OperandsOf(gate).size() > 1 ? named(b) : asmjit::Operand());
    }
  }

  // A single number goes through these with whatever lies beside it.
  void Bitwise(const Gate& gate) {
    const auto [a, b, c] = Operands(gate);
    const Register result = registers_.Result();
    for (std::uint32_t half = 0; half < HalvesOf(gate.is_pack); ++half) {
      if (gate.kind == Kind::kShiftLeft) {
        out_.shl(Numbers(result, half), Numbers(a, half), gate.option);
      } else if (gate.kind == Kind::kCompare) {
        Compare(static_cast<Circuit::Test>(gate.option), result, a, b, half);
      } else if (gate.kind == Kind::kSelect) {
        out_.sshr(Numbers(kSpare, half), Numbers(c, half), 63);
        out_.bsl(Bits(kSpare, half), Bits(b, half), Bits(a, half));
        out_.mov(Bits(result, half), Bits(kSpare, half));
      } else if (gate.kind == Kind::kBlend) {
        const auto source = [&, a = a, b = b](std::uint32_t lane) {
          return (gate.option >> lane & 1U) == 0 ? a : b;
        };
        out_.mov(Bits(kSpare, half), Bits(source(2 * half), half));
        out_.ins(Lane(kSpare, 2 * half + 1), Lane(source(2 * half + 1), 2 * half + 1));
        out_.mov(Bits(result, half), Bits(kSpare, half));
      } else {
        out_.emit(gate.kind == Kind::kAnd  ? Ids::kIdAnd_v
                  : gate.kind == Kind::kOr ? Ids::kIdOrr_v
                                           : Ids::kIdEor_v,
                  Bits(result, half), Bits(a, half), Bits(b, half));
      }
    }
  }

  void Compare(Circuit::Test test, Register result, Register a, Register b, std::uint32_t half) {
    using Test = Circuit::Test;
    if (test == Test::kUnordered) {
      out_.fcmeq(Numbers(kSpare, half), Numbers(a, half), Numbers(a, half));
      out_.fcmeq(Numbers(result, half), Numbers(b, half), Numbers(b, half));
      out_.and_(Bits(result, half), Bits(result, half), Bits(kSpare, half));
    } else {
      out_.emit(test == Test::kLess          ? Ids::kIdFcmgt_v
                : test == Test::kLessOrEqual ? Ids::kIdFcmge_v
                                             : Ids::kIdFcmeq_v,
                Numbers(result, half), Numbers(b, half), Numbers(a, half));
    }
    if (test >= Test::kUnordered) out_.not_(Bits(result, half), Bits(result, half));
  }

  // The result may be either operand's register, so the half that is not read goes first.
  void Halves(const Gate& gate) {
    const auto [a, b, unused] = Operands(gate);
    const Register result = registers_.Result();
    const std::uint32_t read = gate.option == 0 ? 0 : 1;
    for (const std::uint32_t half : {1 - read, read})
      out_.mov(Bits(result, half), Bits(half == 0 ? a : b, read));
  }

  void Spread(const Gate& gate) {
    const std::uint32_t a = gate.operands[0];
    if (registers_.IsInRegister(a)) {
      const Register source = registers_.InRegister(a);
      return SpreadLane(registers_.Result(), source, gate.option, gate.is_pack);
    }
    Home home = registers_.HomeOf(a);
    home.shape = gate.is_pack ? Home::Shape::kSpread : Home::Shape::kNumber;
    home.data += gate.option * sizeof(double);
    Load(registers_.Result(), home);
  }

  void SpreadLane(Register to, Register from, std::uint32_t lane, bool as_pack) {
    out_.dup(Numbers(to, 0), Lane(from, lane));
    if (as_pack) out_.mov(Bits(to, 1), Bits(to, 0));
  }

  void Fused(const Gate& gate) {
    const bool adds = gate.kind == Kind::kAddTo;
    if (!gate.is_pack) {
      const auto [a, b, c] = Operands(gate);
      out_.emit(adds ? Ids::kIdFmadd_v : Ids::kIdFmsub_v, a64::d(registers_.Result()), a64::d(a),
                a64::d(b), a64::d(c));
      return;
    }
    const Register a = registers_.InRegister(gate.operands[0]);
    const Register b = registers_.InRegister(gate.operands[1]);
    const Register sum = registers_.ResultFrom(gate.operands[2]);
    for (std::uint32_t half = 0; half < 2; ++half) {
      out_.emit(adds ? Ids::kIdFmla_v : Ids::kIdFmls_v, Numbers(sum, half), Numbers(a, half),
                Numbers(b, half));
    }
  }

  // Most angles are in range already. For the others, x - 2 pi round(x / 2 pi) is exact if fused.
  void Wrap(std::uint32_t a) {
    using std::numbers::pi;
    const a64::VecD angle = a64::d(registers_.ResultFrom(a));
    const a64::VecD spare = a64::d(kSpare);
    const auto number = [&](double value) {
      const Home home{.place = Home::Place::kConstant, .data = std::bit_cast<std::uint64_t>(value)};
      out_.ldr(a64::d(kSpare + 16), MemoryOf(home, sizeof(double), 0));
      return a64::d(kSpare + 16);
    };
    const asmjit::Label inside = out_.newLabel();
    out_.fabs(spare, angle);
    out_.fcmp(spare, number(pi));
    out_.b_lt(inside);  // Taken for NaN too.
    out_.fmul(spare, angle, number(1 / (2 * pi)));
    out_.frintn(spare, spare);
    out_.fmsub(angle, spare, number(2 * pi), angle);
    out_.fcmp(angle, number(-pi));
    out_.b_le(Exit(Circuit::kUnfit));
    out_.fcmp(angle, number(pi));
    out_.b_gt(Exit(Circuit::kUnfit));
    out_.bind(inside);
  }

  void Call(const Gate& gate) {
    const Callee callee = CalleeOf(gate, circuit_);
    registers_.PassOperands();
    out_.mov(a64::x0, callee.pointer);
    out_.mov(a64::x9, callee.function);
    out_.blr(a64::x9);
    registers_.TakeReturnedValue();
  }

  void Require(const Gate& gate) {
    const auto [a, b, unused] = Operands(gate);
    out_.fcmp(a64::d(a), a64::d(b));
    out_.b_pl(Exit(gate.option));  // Taken for NaN too.
  }

  asmjit::Label Exit(int result) { return exits_.With(result, out_); }

  const Circuit& circuit_;
  a64::Assembler out_;
  Registers registers_;
  asmjit::Label end_;
  Exits exits_;
  std::vector<std::uint64_t> constants_;
  std::map<std::uint64_t, std::size_t> places_;  // Among those.
};

}  // namespace

std::vector<std::uint8_t> TranslateForAarch64(const Circuit& circuit) {
  return Assemble(asmjit::Arch::kAArch64,
                  [&](asmjit::CodeHolder& code) { Aarch64Translator(circuit, code).Run(); });
}

}  // namespace kalmand
