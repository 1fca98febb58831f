#include "trace.h"

#include <ATen/core/Tensor.h>
#include <ATen/core/dispatch/Dispatcher.h>
#include <ATen/record_function.h>
#include <torch/csrc/autograd/custom_function.h>
#include <torch/csrc/jit/frontend/function_schema_parser.h>
#include <torch/library.h>

#include <mutex>
#include <string_view>

namespace {

using at::Tensor;
using torch::autograd::AutogradContext;
using torch::autograd::variable_list;
using Stack = torch::jit::Stack;

std::mutex turn;  // guards the next three
std::string lines;
int64_t live, peak;
at::CallbackHandle callback;

// Tally is meta's allocator: it holds no memory, and counts what it would.
struct Tally final : at::Allocator {
  static void add(int64_t bytes) {
    const std::lock_guard<std::mutex> lock(turn);
    peak = std::max(peak, live += bytes);
  }
  static at::DataPtr take(size_t bytes) {
    add(static_cast<int64_t>(bytes));
    return {nullptr, reinterpret_cast<void*>(bytes), [](void* size) { add(-reinterpret_cast<int64_t>(size)); }, at::Device(at::kMeta)};
  }
  // libtorch 1.13 calls the first, and 2.14 has the other two.
  at::DataPtr allocate(size_t bytes) const { return take(bytes); }
  at::DataPtr allocate(size_t bytes) { return take(bytes); }
  void copy_data(void*, const void*, size_t) const {}
};

// Cudnn stands for cuDNN's recurrent layer: one call each way, where libtorch's
// own layer makes several for each time step. It keeps its gates for the
// backward pass and works in as much again, each here 8 vectors a token.
struct Cudnn : torch::autograd::Function<Cudnn> {
  static Tensor room(const Tensor& x, int64_t width) { return x.new_empty({x.size(0), x.size(1), width}); }

  static Tensor forward(AutogradContext* ctx, const Tensor& x, const Tensor& ih, const Tensor& hh, const Tensor& b, const Tensor& c) {
    const Tensor work = room(x, 8 * hh.size(1));
    ctx->save_for_backward({x, ih, hh, b, c, room(x, 8 * hh.size(1))});
    return room(x, hh.size(1));
  }

  static variable_list backward(AutogradContext* ctx, variable_list) {
    RECORD_USER_SCOPE("aten::_cudnn_rnn_backward");
    variable_list grads = ctx->get_saved_variables();
    for (Tensor& t : grads) t = t.new_empty(t.sizes());
    grads.pop_back();
    return grads;
  }
};

// shape_only is a kernel for operators whose results are too large to find by running them on the CPU.
void shape_only(const c10::OperatorHandle& op, Stack* stack) {
  const std::string& name = op.schema().name();
  const std::vector<c10::IValue> in = torch::jit::pop(*stack, op.schema().arguments().size());
  if (op.schema().is_mutable()) return stack->push_back(in.back());  // its `out`
  const Tensor x = in[0].toTensor();
  std::vector<int64_t> shape = x.sizes().vec();
  if (name == "aten::index_select") shape[in[1].toInt()] = in[2].toTensor().numel();
  stack->push_back(x.new_empty(shape));
  if (name == "aten::native_layer_norm") shape.back() = 1;
  if (name == "aten::native_layer_norm_backward") shape = {shape.back()};
  const at::ScalarType type = name == "aten::native_dropout" ? at::kBool : x.scalar_type();
  for (size_t i = 1; i < op.schema().returns().size(); i++) stack->push_back(x.new_empty(shape, x.options().dtype(type)));
}

void recurrent(const c10::OperatorHandle& op, Stack* stack) {
  const std::vector<c10::IValue> in = torch::jit::pop(*stack, op.schema().arguments().size());
  const variable_list weights = in[2].toTensorVector();
  stack->push_back(Cudnn::apply(in[0].toTensor(), weights[0], weights[1], weights[2], weights[3]));
  for (const Tensor& state : in[1].isTensor() ? variable_list{in[1].toTensor()} : in[1].toTensorVector()) stack->push_back(state);
}

// The call in progress on this thread.
thread_local int depth, kernels, waits;

struct Entered : at::ObserverContext {
  int kernels_before = kernels;
};

bool begins(std::string_view name, std::string_view prefix) { return name.substr(0, prefix.size()) == prefix; }

bool computes(const at::RecordFunction& call) {
  for (const char* prefix : {"aten::empty", "aten::new_empty", "aten::resize_", "aten::_unsafe_view", "aten::result_type", "aten::is_",
                             "aten::item", "aten::_local_scalar_dense", "aten::_has_", "aten::_debug_"}) {
    if (begins(call.name(), prefix)) return false;
  }
  const auto schema = call.operator_schema();
  if (!schema || schema->returns().empty()) return true;
  const auto* alias = schema->returns()[0].alias_info();
  return !alias || alias->isWrite();
}

bool waits_for_device(const at::RecordFunction& call) {
  const std::string_view name = call.name();
  const auto on_device = [&](int i) { return !call.inputs()[i].toTensor().is_cpu(); };
  if (name == "aten::copy_") return on_device(0) != on_device(1) && !call.inputs()[2].toBool();
  return (name == "aten::_local_scalar_dense" || name == "aten::nonzero" || name == "aten::equal") && on_device(0);
}

std::unique_ptr<at::ObserverContext> enter(const at::RecordFunction& call) {
  if (!begins(call.name(), "aten::") && !begins(call.name(), "lan::")) return nullptr;  // a node of the backward pass
  if (depth++ == 0) kernels = waits = 0;
  waits += waits_for_device(call);
  return std::make_unique<Entered>();
}

void leave(const at::RecordFunction& call, at::ObserverContext* context) {
  if (!context) return;
  if (kernels == static_cast<Entered*>(context)->kernels_before && computes(call)) kernels++;
  if (--depth > 0) return;
  const std::lock_guard<std::mutex> lock(turn);
  lines += std::string(call.name()) + " " + std::to_string(kernels) + " " + std::to_string(waits) + "\n";
}

}  // namespace

void lan_model_gpu(void) {
  c10::SetAllocator(at::kMeta, new Tally);
  auto* library = new torch::Library(torch::Library::IMPL, "aten", c10::nullopt, __FILE__, __LINE__);
  for (const char* name : {"lstm.input", "gru.input", "rnn_tanh.input"}) {
    library->impl(name, torch::dispatch(c10::DispatchKey::AutogradMeta, torch::CppFunction::makeFromBoxedFunction<&recurrent>()));
  }
  for (const std::string name : {"index_select", "native_layer_norm", "native_layer_norm_backward", "native_dropout",
                                 "native_dropout_backward", "relu", "where.self_out"}) {
    const auto op = c10::Dispatcher::singleton().findOp(torch::jit::parseName("aten::" + name));
    if (op.value().hasKernelForDispatchKey(c10::DispatchKey::Meta)) continue;
    library->impl(name.c_str(), torch::dispatch(c10::DispatchKey::Meta, torch::CppFunction::makeFromBoxedFunction<&shape_only>()));
  }
}

void lan_start_trace(void) {
  callback = at::addGlobalCallback(at::RecordFunctionCallback(enter, leave).needsInputs(true));
  const std::lock_guard<std::mutex> lock(turn);
  lines.clear();
  peak = live;
}

const char* lan_end_trace(int64_t* peak_bytes) {
  at::removeCallback(callback);
  const std::lock_guard<std::mutex> lock(turn);
  *peak_bytes = peak;
  return lines.c_str();
}
