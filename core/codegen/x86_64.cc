#include "core/codegen/x86_64.h"

#include <asmjit/x86.h>

#include <bit>
#include <map>

#include "core/codegen/assembly.h"
#include "core/codegen/registers.h"

namespace kalmand {
namespace {

namespace x86 = asmjit::x86;
namespace Inst = x86::Inst;
using Kind = Gate::Kind;

// In the order of a System V function's arguments.
constexpr std::array<x86::Gp, kArrays> kX86Pointers = {x86::rdi, x86::rsi, x86::rdx,
                                                       x86::rcx, x86::r8,  x86::r9};

class X86Translator final : public Translator {
 public:
  X86Translator(const Circuit& circuit, asmjit::CodeHolder& code)
      : circuit_(circuit), gates_(circuit.gates()), out_(&code), registers_(gates_, *this) {}

  void Run() {
    out_.push(x86::rbp);
    out_.mov(x86::rbp, x86::rsp);
    out_.and_(x86::rsp, -32);
    const std::size_t frame_instruction = out_.offset();
    out_.long_().sub(x86::rsp, 0);
    PointAtFrame();
    registers_.TranslateAll();
    Return(Circuit::kDone);
    for (const auto& detour : detours_) detour();
    for (const auto& [result, label] : exits_.labels) {
      out_.bind(label);
      Return(result);
    }
    out_.align(asmjit::AlignMode::kData, kLanes * sizeof(double));
    for (const auto& [bits, label] : constants_) {
      out_.bind(label);
      out_.embedUInt64(bits, kLanes);
    }
    out_.setOffset(frame_instruction);
    out_.long_().sub(x86::rsp, registers_.frame_bytes());
  }

 private:
  void Copy(Register to, Register from, bool as_pack) override {
    out_.vmovapd(Named(to, as_pack), Named(from, as_pack));
  }

  void Load(Register to, const Home& home) override {
    if (home.place == Home::Place::kConstant && home.data == 0) {
      out_.vxorpd(x86::xmm(to), x86::xmm(to), x86::xmm(to));
    } else if (home.shape == Home::Shape::kSpread) {
      out_.vbroadcastsd(x86::ymm(to), MemoryOf(home));
    } else {
      out_.emit(MoveOf(home), Named(to, home.shape == Home::Shape::kPack), MemoryOf(home));
    }
  }

  void Store(const Home& home, Register from) override {
    out_.emit(MoveOf(home), MemoryOf(home), Named(from, home.shape == Home::Shape::kPack));
  }

  static asmjit::InstId MoveOf(const Home& home) {
    return home.shape == Home::Shape::kNumber ? Inst::kIdVmovsd : Inst::kIdVmovupd;
  }

  static x86::Vec Named(Register reg, bool as_pack) {
    return as_pack ? x86::Vec(x86::ymm(reg)) : x86::Vec(x86::xmm(reg));
  }

  x86::Vec InRegister(std::uint32_t id, bool as_pack) {
    return Named(registers_.InRegister(id), as_pack);
  }

  // An operand stays in memory if it has enough bytes there.
  asmjit::Operand Anywhere(std::uint32_t id, bool as_pack) {
    if (registers_.IsInRegister(id)) return InRegister(id, as_pack);
    const Home home = registers_.HomeOf(id);
    if (as_pack && home.shape != Home::Shape::kPack) return InRegister(id, as_pack);
    return MemoryOf(home);
  }

  x86::Mem MemoryOf(const Home& home) {
    if (home.place == Home::Place::kConstant) return Constant(home.data);
    const auto offset = static_cast<std::int32_t>(home.data);
    if (home.place == Home::Place::kStack) return x86::ptr(x86::rax, offset - kFrameBias);
    return x86::ptr(kX86Pointers[home.array], offset);
  }

  x86::Mem Constant(std::uint64_t bits) {
    const auto [found, added] = constants_.try_emplace(bits);
    if (added) found->second = out_.newLabel();
    return x86::ptr(found->second);
  }

  void Translate(const Gate& gate) override {
    const auto [a, b, c] = gate.operands;
    const bool pack = gate.is_pack;
    // clang-format off
    switch (gate.kind) {
      case Kind::kConstant:
      case Kind::kLoad: return;
      case Kind::kCopy: registers_.ResultFrom(a); return;
      case Kind::kSqrt: return pack ? OfPack(Inst::kIdVsqrtpd, a) : Unary(Inst::kIdVsqrtsd, a, {});
      case Kind::kFloor: return Unary(Inst::kIdVroundsd, a, asmjit::imm(kDownwards));
      case Kind::kWrap: return Wrap(a);
      case Kind::kShiftLeft: return OfPack(Inst::kIdVpsllq, a, asmjit::imm(gate.option));
      case Kind::kSpread: return Spread(gate);
      case Kind::kAdd: return Commutative(pack ? Inst::kIdVaddpd : Inst::kIdVaddsd, gate);
      case Kind::kSubtract: return Binary(pack ? Inst::kIdVsubpd : Inst::kIdVsubsd, a, b, pack);
      case Kind::kMultiply: return Commutative(pack ? Inst::kIdVmulpd : Inst::kIdVmulsd, gate);
      case Kind::kDivide: return Binary(pack ? Inst::kIdVdivpd : Inst::kIdVdivsd, a, b, pack);
      case Kind::kAnd: return Bitwise(Inst::kIdVandpd, gate);
      case Kind::kOr: return Bitwise(Inst::kIdVorpd, gate);
      case Kind::kXor: return Bitwise(Inst::kIdVxorpd, gate);
      case Kind::kCompare:
        return Binary(pack ? Inst::kIdVcmppd : Inst::kIdVcmpsd, a, b, pack, asmjit::imm(gate.option));
      case Kind::kEvens: return Binary(Inst::kIdVunpcklpd, a, b, true);
      case Kind::kOdds: return Binary(Inst::kIdVunpckhpd, a, b, true);
      case Kind::kHalves:
        return Binary(Inst::kIdVperm2f128, a, b, true, asmjit::imm(gate.option == 0 ? 0x20 : 0x31));
      case Kind::kBlend: return Binary(Inst::kIdVblendpd, a, b, true, asmjit::imm(gate.option));
      case Kind::kSelect: return Bitwise(Inst::kIdVblendvpd, gate, InRegister(c, pack));
      case Kind::kAddTo:
      case Kind::kTakeFrom: return Fused(gate);
      case Kind::kCall: return Call(gate);
      case Kind::kStore: return Store(Home::Of(gate), registers_.InRegister(a));
      case Kind::kRequire: return Require(gate);
    }
    // clang-format on
  }

  // Operands get their registers before the result does, so these name each in turn.
  void Unary(asmjit::InstId instruction, std::uint32_t a, const asmjit::Operand& last) {
    const x86::Vec operand = InRegister(a, false);
    out_.emit(instruction, x86::xmm(registers_.Result()), operand, operand, last);
  }

  void OfPack(asmjit::InstId instruction, std::uint32_t a, const asmjit::Operand& last = {}) {
    const bool pack = gates_[a].is_pack;
    const x86::Vec operand = InRegister(a, pack);
    out_.emit(instruction, Named(registers_.Result(), pack), operand, last);
  }

  void Binary(asmjit::InstId instruction, std::uint32_t a, std::uint32_t b, bool pack,
              const asmjit::Operand& last = {}) {
    const x86::Vec first = InRegister(a, pack);
    const asmjit::Operand second = Anywhere(b, pack);
    out_.emit(instruction, Named(registers_.Result(), pack), first, second, last);
  }

  void Commutative(asmjit::InstId instruction, const Gate& gate) {
    const auto [a, b, unused] = gate.operands;
    const bool swap = !registers_.IsInRegister(a) && registers_.IsInRegister(b);
    Binary(instruction, swap ? b : a, swap ? a : b, gate.is_pack);
  }

  // These have no scalar form, and only a constant has enough bytes in memory.
  void Bitwise(asmjit::InstId instruction, const Gate& gate, const asmjit::Operand& last = {}) {
    const auto [a, b, unused] = gate.operands;
    if (gates_[b].kind != Kind::kConstant) InRegister(b, gate.is_pack);
    Binary(instruction, a, b, gate.is_pack, last);
  }

  void Spread(const Gate& gate) {
    const std::uint32_t a = gate.operands[0];
    if (!registers_.IsInRegister(a)) {
      const x86::Mem home = MemoryOf(registers_.HomeOf(a));
      out_.vbroadcastsd(x86::ymm(registers_.Result()),
                        home.cloneAdjusted(std::int64_t{gate.option} * 8));
    } else if (!gate.is_pack && gate.option == 0) {
      registers_.ResultFrom(a);
    } else if (!gate.is_pack && gate.option == 1) {
      Binary(Inst::kIdVunpckhpd, a, a, false);
    } else {
      const x86::Vec source = InRegister(a, true);
      out_.vpermpd(x86::ymm(registers_.Result()), source.ymm(), gate.option * 0x55);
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
      const x86::Vec factor = InRegister(b, pack);
      const asmjit::Operand sum = Anywhere(c, pack);
      out_.emit(adds ? (pack ? Inst::kIdVfmadd213pd : Inst::kIdVfmadd213sd)
                     : (pack ? Inst::kIdVfnmadd213pd : Inst::kIdVfnmadd213sd),
                Named(registers_.ResultFrom(a), pack), factor, sum);
      return;
    }
    const x86::Vec first = InRegister(a, pack);
    const asmjit::Operand second = Anywhere(b, pack);
    out_.emit(adds ? (pack ? Inst::kIdVfmadd231pd : Inst::kIdVfmadd231sd)
                   : (pack ? Inst::kIdVfnmadd231pd : Inst::kIdVfnmadd231sd),
              Named(registers_.ResultFrom(c), pack), first, second);
  }

  // Most angles are in range already. For the others, x - 2 pi round(x / 2 pi) is exact if fused.
  void Wrap(std::uint32_t a) {
    using std::numbers::pi;
    const x86::Xmm angle = x86::xmm(registers_.ResultFrom(a));
    const x86::Xmm spare = x86::xmm(Registers::kSpare);
    const asmjit::Label outside = out_.newLabel();
    const asmjit::Label inside = out_.newLabel();
    out_.vandpd(spare, angle, Constant(~0ULL >> 1U));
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
    const Callee callee = CalleeOf(gate, circuit_);
    const auto home = [](std::size_t i) { return x86::ptr(x86::rsp, static_cast<int>(8 * i)); };
    registers_.PassOperands();
    for (std::size_t i = 0; i < kArrays && !has_called_; ++i) {
      out_.mov(home(i), kX86Pointers[i]);
    }
    has_called_ = true;
    out_.vzeroupper();
    out_.mov(x86::rdi, asmjit::imm(callee.pointer));
    out_.mov(x86::rax, asmjit::imm(callee.function));
    out_.call(x86::rax);
    for (std::size_t i = 0; i < kArrays; ++i) out_.mov(kX86Pointers[i], home(i));
    PointAtFrame();
    registers_.TakeReturnedValue();
  }

  void Require(const Gate& gate) {
    const x86::Vec larger = InRegister(gate.operands[1], false);
    out_.emit(Inst::kIdVucomisd, larger, Anywhere(gate.operands[0], false));
    out_.jbe(Exit(gate.option));  // Taken for NaN too.
  }

  // Long kernels wait for their own bytes, and an offset from rax takes fewer than one from rsp.
  void PointAtFrame() { out_.lea(x86::rax, x86::ptr(x86::rsp, kFrameBias)); }

  void Return(int result) {
    out_.mov(x86::eax, result);
    out_.vzeroupper();
    out_.leave();
    out_.ret();
  }

  asmjit::Label Exit(int result) { return exits_.With(result, out_); }

  x86::Mem Number(double value) { return Constant(std::bit_cast<std::uint64_t>(value)); }

  static constexpr std::int32_t kFrameBias = Registers::kReservedBytes + 128;
  static constexpr int kToNearest = 8;
  static constexpr int kDownwards = 9;

  const Circuit& circuit_;
  const std::vector<Gate>& gates_;
  x86::Assembler out_;
  Registers registers_;
  std::vector<std::function<void()>> detours_;
  Exits exits_;
  std::map<std::uint64_t, asmjit::Label> constants_;
  bool has_called_ = false;
};

}  // namespace

std::vector<std::uint8_t> TranslateForX86(const Circuit& circuit) {
  return Assemble(asmjit::Arch::kX64,
                  [&](asmjit::CodeHolder& code) { X86Translator(circuit, code).Run(); });
}

}  // namespace kalmand
