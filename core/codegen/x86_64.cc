// asmjit encodes the instructions. Its register allocator is made for branching code; for a
// straight line, the one pass of registers.h is enough.
#include "core/codegen/x86_64.h"

#include <bit>
#include <functional>
#include <stdexcept>

#include "core/codegen/registers.h"

// Where asmjit reports a failed assertion. See cmake/asmjit.cmake.
extern "C" {
[[gnu::visibility("hidden")]] FILE* kalmand_asmjit_stderr = stderr;  // NOLINT
}

namespace kalmand {
namespace {

namespace x86 = asmjit::x86;
namespace Inst = x86::Inst;
using Kind = Gate::Kind;

// What generated code calls.
double CallLookup(double a, double b, const Lookup* lookup) {
  double result = 0;
  lookup->AtEach(&a, &b, &result, 1);
  return result;
}

template <Op Operation>
double CallOp(double a, double b) {
  return Apply(Operation, a, b, 0);
}

constexpr auto kCalls = []<std::size_t... Ops>(std::index_sequence<Ops...>) {
  return std::array{CallOp<static_cast<Op>(Ops)>...};
}(std::make_index_sequence<static_cast<std::size_t>(Op::kIf)>());

struct Thrower final : asmjit::ErrorHandler {
  void handleError(asmjit::Error /*code*/, const char* message,
                   asmjit::BaseEmitter* /*origin*/) override {
    throw std::logic_error(std::string("generating code: ") + message);
  }
};

class Translator {
 public:
  Translator(const Circuit& circuit, asmjit::CodeHolder& code)
      : circuit_(circuit), gates_(circuit.gates()), out_(&code), registers_(gates_, out_) {}

  void Run() {
    out_.push(x86::rbp);
    out_.mov(x86::rbp, x86::rsp);
    out_.and_(x86::rsp, -32);
    const std::size_t frame_instruction = out_.offset();
    out_.long_().sub(x86::rsp, 0);
    for (std::uint32_t id = 0; id < gates_.size(); ++id) {
      if (!registers_.IsWorked(id)) continue;
      registers_.Begin(id);
      Translate(gates_[id]);
      registers_.End();
    }
    Return(Circuit::kDone);
    for (const auto& detour : detours_) detour();
    for (const auto& [result, label] : exits_) {
      out_.bind(label);
      Return(result);
    }
    registers_.WriteConstants();
    out_.setOffset(frame_instruction);
    out_.long_().sub(x86::rsp, registers_.frame_bytes());
  }

 private:
  void Translate(const Gate& gate) {
    const auto [a, b, c] = gate.operands;
    const bool pack = gate.is_pack;
    // clang-format off
    switch (gate.kind) {
      case Kind::kConstant:
      case Kind::kLoad: return;
      case Kind::kCopy: registers_.ResultFrom(a); return;
      case Kind::kSqrt: return Unary(Inst::kIdVsqrtsd, a, {});
      case Kind::kFloor: return Unary(Inst::kIdVroundsd, a, asmjit::imm(kDownwards));
      case Kind::kWrap: return Wrap(a);
      case Kind::kShiftLeft: return Shift(a, gate.option);
      case Kind::kSpread: return Spread(gate);
      case Kind::kAdd: return Commutative(pack ? Inst::kIdVaddpd : Inst::kIdVaddsd, gate);
      case Kind::kSubtract: return Binary(pack ? Inst::kIdVsubpd : Inst::kIdVsubsd, a, b, pack);
      case Kind::kMultiply: return Commutative(pack ? Inst::kIdVmulpd : Inst::kIdVmulsd, gate);
      case Kind::kDivide: return Binary(pack ? Inst::kIdVdivpd : Inst::kIdVdivsd, a, b, pack);
      case Kind::kAnd: return Bitwise(Inst::kIdVandpd, gate);
      case Kind::kOr: return Bitwise(Inst::kIdVorpd, gate);
      case Kind::kXor: return Bitwise(Inst::kIdVxorpd, gate);
      case Kind::kCompare: return Binary(Inst::kIdVcmpsd, a, b, false, asmjit::imm(gate.option));
      case Kind::kEvens: return Binary(Inst::kIdVunpcklpd, a, b, true);
      case Kind::kOdds: return Binary(Inst::kIdVunpckhpd, a, b, true);
      case Kind::kHalves:
        return Binary(Inst::kIdVperm2f128, a, b, true, asmjit::imm(gate.option == 0 ? 0x20 : 0x31));
      case Kind::kBlend: return Binary(Inst::kIdVblendpd, a, b, true, asmjit::imm(gate.option));
      case Kind::kSelect: return Bitwise(Inst::kIdVblendvpd, gate, registers_.InRegister(c, pack));
      case Kind::kAddTo:
      case Kind::kTakeFrom: return Fused(gate);
      case Kind::kCall: return Call(gate);
      case Kind::kStore:
        out_.emit(pack ? Inst::kIdVmovupd : Inst::kIdVmovsd, Registers::MemoryOf(gate),
                  registers_.InRegister(a, gate.option == kLanes));
        return;
      case Kind::kRequire: return Require(gate);
    }
    // clang-format on
  }

  // Operands get their registers before the result does, so these name each in turn.
  void Unary(asmjit::InstId instruction, std::uint32_t a, const asmjit::Operand& last) {
    const x86::Vec operand = registers_.InRegister(a, false);
    out_.emit(instruction, registers_.Result(), operand, operand, last);
  }

  void Shift(std::uint32_t a, int bits) {
    const x86::Vec operand = registers_.InRegister(a, false);
    out_.vpsllq(registers_.Result(), operand, bits);
  }

  void Binary(asmjit::InstId instruction, std::uint32_t a, std::uint32_t b, bool pack,
              const asmjit::Operand& last = {}) {
    const x86::Vec first = registers_.InRegister(a, pack);
    const asmjit::Operand second = registers_.Anywhere(b, pack);
    out_.emit(instruction, registers_.Result(), first, second, last);
  }

  void Commutative(asmjit::InstId instruction, const Gate& gate) {
    const auto [a, b, unused] = gate.operands;
    const bool swap = !registers_.IsInRegister(a) && registers_.IsInRegister(b);
    Binary(instruction, swap ? b : a, swap ? a : b, gate.is_pack);
  }

  // These have no scalar form, and only a constant has enough bytes in memory.
  void Bitwise(asmjit::InstId instruction, const Gate& gate, const asmjit::Operand& last = {}) {
    const auto [a, b, unused] = gate.operands;
    if (gates_[b].kind != Kind::kConstant) registers_.InRegister(b, gate.is_pack);
    Binary(instruction, a, b, gate.is_pack, last);
  }

  void Spread(const Gate& gate) {
    const std::uint32_t a = gate.operands[0];
    if (!registers_.IsInRegister(a)) {
      const x86::Mem home = registers_.Anywhere(a, false).as<x86::Mem>();
      out_.vbroadcastsd(registers_.Result().ymm(),
                        home.cloneAdjusted(std::int64_t{gate.option} * 8));
    } else if (!gate.is_pack && gate.option == 0) {
      registers_.ResultFrom(a);
    } else if (!gate.is_pack && gate.option == 1) {
      Binary(Inst::kIdVunpckhpd, a, a, false);
    } else {
      const x86::Vec source = registers_.InRegister(a, true);
      out_.vpermpd(registers_.Result().ymm(), source.ymm(), gate.option * 0x55);
    }
  }

  // The result overwrites an operand, so it picks one that is not needed again.
  void Fused(const Gate& gate) {
    auto [a, b, c] = gate.operands;
    const bool pack = gate.is_pack;
    const bool adds = gate.kind == Kind::kAddTo;
    const auto is_spare = [&](std::uint32_t id) {
      return registers_.IsInRegister(id) && registers_.Dies(id);
    };
    if (!is_spare(a) && (is_spare(b) || !registers_.IsInRegister(a))) std::swap(a, b);
    if (is_spare(a) && !is_spare(c)) {
      const x86::Vec factor = registers_.InRegister(b, pack);
      const asmjit::Operand sum = registers_.Anywhere(c, pack);
      out_.emit(adds ? (pack ? Inst::kIdVfmadd213pd : Inst::kIdVfmadd213sd)
                     : (pack ? Inst::kIdVfnmadd213pd : Inst::kIdVfnmadd213sd),
                registers_.ResultFrom(a), factor, sum);
      return;
    }
    const x86::Vec first = registers_.InRegister(a, pack);
    const asmjit::Operand second = registers_.Anywhere(b, pack);
    out_.emit(adds ? (pack ? Inst::kIdVfmadd231pd : Inst::kIdVfmadd231sd)
                   : (pack ? Inst::kIdVfnmadd231pd : Inst::kIdVfnmadd231sd),
              registers_.ResultFrom(c), first, second);
  }

  // Most angles are in range already. For the others, x - 2 pi round(x / 2 pi) is exact if fused.
  void Wrap(std::uint32_t a) {
    using std::numbers::pi;
    const x86::Xmm angle = registers_.ResultFrom(a).xmm();
    const x86::Xmm spare = x86::xmm(Registers::kSpare);
    const asmjit::Label outside = out_.newLabel();
    const asmjit::Label inside = out_.newLabel();
    out_.vandpd(spare, angle, registers_.Constant(~0ULL >> 1U));
    out_.vucomisd(spare, Number(pi));
    out_.jae(outside);
    out_.bind(inside);
    detours_.emplace_back([=, this] {
      out_.bind(outside);
      out_.vmulsd(spare, angle, Number(1 / (2 * pi)));
      out_.vroundsd(spare, spare, spare, kToNearest);
      out_.vfnmadd231sd(angle, spare, Number(2 * pi));
      out_.vucomisd(angle, Number(-pi));
      out_.jbe(Exit(Circuit::kUnfit));
      out_.vucomisd(angle, Number(pi));
      out_.ja(Exit(Circuit::kUnfit));
      out_.jmp(inside);
    });
  }

  void Call(const Gate& gate) {
    const auto op = static_cast<Op>(gate.option);
    const auto home = [](std::size_t i) { return x86::ptr(x86::rsp, static_cast<int>(8 * i)); };
    registers_.PassOperands();
    for (std::size_t i = 0; i < kArrays && !has_called_; ++i) {
      out_.mov(home(i), Registers::Pointers()[i]);
    }
    has_called_ = true;
    out_.vzeroupper();
    if (op == Op::kLookup) out_.mov(x86::rdi, asmjit::imm(circuit_.lookups()[gate.data]));
    out_.mov(x86::rax,
             op == Op::kLookup ? asmjit::imm(CallLookup) : asmjit::imm(kCalls[gate.option]));
    out_.call(x86::rax);
    for (std::size_t i = 0; i < kArrays; ++i) out_.mov(Registers::Pointers()[i], home(i));
    registers_.TakeReturnedValue();
  }

  void Require(const Gate& gate) {
    const x86::Vec larger = registers_.InRegister(gate.operands[1], false);
    out_.emit(Inst::kIdVucomisd, larger, registers_.Anywhere(gate.operands[0], false));
    out_.jbe(Exit(gate.option));  // Taken for NaN too.
  }

  void Return(int result) {
    out_.mov(x86::eax, result);
    out_.vzeroupper();
    out_.leave();
    out_.ret();
  }

  asmjit::Label Exit(int result) {
    const auto [found, added] = exits_.try_emplace(result);
    if (added) found->second = out_.newLabel();
    return found->second;
  }

  x86::Mem Number(double value) { return registers_.Constant(std::bit_cast<std::uint64_t>(value)); }

  static constexpr int kToNearest = 8;
  static constexpr int kDownwards = 9;

  const Circuit& circuit_;
  const std::vector<Gate>& gates_;
  x86::Assembler out_;
  Registers registers_;
  std::vector<std::function<void()>> detours_;
  std::map<int, asmjit::Label> exits_;
  bool has_called_ = false;
};

}  // namespace

std::vector<std::uint8_t> TranslateForX86(const Circuit& circuit) {
  Thrower thrower;
  asmjit::CodeHolder code;
  code.init(asmjit::Environment(asmjit::Arch::kX64));
  code.setErrorHandler(&thrower);
  Translator(circuit, code).Run();
  const asmjit::CodeBuffer& buffer = code.textSection()->buffer();
  return {buffer.begin(), buffer.end()};
}

}  // namespace kalmand
