// Operators are reached by name through libtorch's dispatcher, whose schemas
// are stable from 1.13 to 2.x, so a new operation needs no new C++.
#include "binding.h"

#include <ATen/Context.h>
#include <ATen/Parallel.h>
#include <ATen/core/Tensor.h>
#include <ATen/core/dispatch/Dispatcher.h>
#include <ATen/core/grad_mode.h>
#include <ATen/ops/empty.h>
#include <ATen/ops/from_blob.h>
#include <ATen/ops/zeros.h>
#include <ATen/record_function.h>
#include <c10/core/impl/DeviceGuardImplInterface.h>
#include <malloc.h>
#include <torch/library.h>
#include <torch/version.h>

#include <cstring>

#include "kernels.h"

namespace {

at::Tensor& tensor(lan_tensor t) { return *reinterpret_cast<at::Tensor*>(t); }
lan_tensor handle(at::Tensor t) { return reinterpret_cast<lan_tensor>(new at::Tensor(std::move(t))); }

template <class F>
char* guarded(F body) {
  try {
    body();
    return nullptr;
  } catch (const c10::Error& e) {
    return strdup(e.what_without_backtrace());
  } catch (const std::exception& e) {
    return strdup(e.what());
  } catch (...) {
    return strdup("unknown C++ exception");
  }
}

at::Device device_of(lan_device d) {
  if (d.kind == LAN_CUDA) return at::Device(at::kCUDA, static_cast<c10::DeviceIndex>(d.index));
  return at::Device(d.kind == LAN_META ? at::kMeta : at::kCPU);
}

// SameDevice refuses a call that mixes devices. libtorch lets some through on
// meta, and on CUDA accepts host indices by way of a blocking copy.
class SameDevice {
 public:
  explicit SameDevice(const std::string& op) : op_(op) {}
  const at::Tensor& operator()(int64_t word) {
    const at::Tensor& t = tensor(static_cast<lan_tensor>(word));
    if (!first_) first_ = &t;
    TORCH_CHECK(first_->device() == t.device(), op_, " mixes devices: ", first_->device(), " and ", t.device());
    return t;
  }

 private:
  const std::string& op_;
  const at::Tensor* first_ = nullptr;
};

c10::IValue decode(const int64_t*& word, SameDevice& checked) {
  const int64_t tag = *word++;
  if (tag == LAN_NONE) return {};
  const int64_t value = *word++;
  switch (tag) {
    case LAN_TENSOR:
      return checked(value);
    case LAN_INT:
      return value;
    case LAN_BOOL:
      return value != 0;
    case LAN_FLOAT: {
      double number;
      std::memcpy(&number, &value, sizeof number);
      return number;
    }
    case LAN_INTS:
      word += value;
      return std::vector<int64_t>(word - value, word);
    default: {
      c10::List<at::Tensor> list;
      for (int64_t i = 0; i < value; i++) list.push_back(checked(*word++));
      return list;
    }
  }
}

// Finds an operator's result shapes by running it on zeros on the CPU.
void stand_in(const c10::OperatorHandle& op, torch::jit::Stack* stack) {
  const at::DisableRecordFunctionGuard unseen;  // to a trace, this is one kernel
  if (op.schema().returns().empty()) return torch::jit::drop(*stack, op.schema().arguments().size());
  for (size_t i = stack->size() - op.schema().arguments().size(); i < stack->size(); i++) {
    c10::IValue& value = (*stack)[i];
    if (value.isTensor() && value.toTensor().defined()) {
      value = at::zeros(value.toTensor().sizes(), value.toTensor().options().device(at::kCPU));
    }
  }
  op.callBoxed(stack);
  for (size_t i = stack->size() - op.schema().returns().size(); i < stack->size(); i++) {
    c10::IValue& value = (*stack)[i];
    if (value.isTensor() && value.toTensor().defined()) value = value.toTensor().to(at::kMeta);
  }
}

}  // namespace

const char* lan_version(void) { return TORCH_VERSION; }

char* lan_cuda(int* linked, int* devices) {
  return guarded([&] {
    // libtorch_cuda registers its kernels when it is loaded, driver or not.
    *linked = c10::Dispatcher::singleton()
                  .findSchemaOrThrow("aten::empty", "memory_format")
                  .hasKernelForDispatchKey(c10::DispatchKey::CUDA);
    *devices = at::hasCUDA() ? static_cast<int>(at::getNumGPUs()) : 0;
  });
}

char* lan_start_thread(lan_device device, int threads) {
  return guarded([&] {
#ifdef __GLIBC__
    // Each step frees and allocates the same few megabytes. Handing them back
    // to the kernel in between costs a page fault every 4 KB.
    mallopt(M_MMAP_THRESHOLD, 32 << 20);
    mallopt(M_TRIM_THRESHOLD, 256 << 20);
    mallopt(M_TOP_PAD, 64 << 20);
#endif
    // at::set_num_threads would also start a pool for mobile kernels, whose idle threads spin.
    at::get_num_threads();  // a thread's first call sets its team size
    lan::start_workers(threads);
    if (device.kind != LAN_CUDA) return;
    // Memory is pinned through the thread's current GPU, which would otherwise be the first.
    c10::impl::getDeviceGuardImpl(at::kCUDA)->setDevice(device_of(device));
    // TF32's 10-bit mantissa would make a GPU's scores differ from the CPU's.
    at::globalContext().setAllowTF32CuDNN(false);
  });
}

uint64_t lan_borrow_thread(int kernel_set) {
  at::get_num_threads();  // a thread's first call sets its team size, and would undo start_alone
  lan_use_kernel_set(kernel_set);
  return lan::start_alone();
}

void lan_return_thread(uint64_t float_mode) {
  lan_use_kernel_set(0);
  lan::end_alone(float_mode);
}

char* lan_seed(uint64_t seed) {
  return guarded([&] { at::manual_seed(seed); });
}

void lan_set_grad_mode(int enabled) { at::GradMode::set_enabled(enabled != 0); }

char* lan_find_operator(const char* name, const char* overload, lan_operator* out) {
  return guarded([&] {
    *out = reinterpret_cast<lan_operator>(
        new c10::OperatorHandle(c10::Dispatcher::singleton().findSchemaOrThrow(name, overload)));
  });
}

char* lan_call(lan_operator op_handle, const int64_t* words, int count, lan_tensor* results) {
  return guarded([&] {
    const auto& op = *reinterpret_cast<c10::OperatorHandle*>(op_handle);
    const auto& arguments = op.schema().arguments();
    SameDevice checked(op.schema().name());
    torch::jit::Stack stack;
    stack.reserve(arguments.size());
    for (const int64_t* word = words; word < words + count;) stack.push_back(decode(word, checked));
    while (stack.size() < arguments.size()) stack.push_back(arguments[stack.size()].default_value().value());
    op.callBoxed(&stack);
    TORCH_CHECK(stack.size() <= LAN_MAX_RESULTS, op.schema().name(), " has too many results");
    for (c10::IValue& result : stack) *results++ = handle(std::move(result).toTensor());
  });
}

char* lan_stand_in_on_meta(const char* name, const char* overload) {
  return guarded([&] {
    static auto* library = new torch::Library(torch::Library::IMPL, "aten", c10::DispatchKey::Meta, __FILE__, __LINE__);
    if (c10::Dispatcher::singleton().findSchemaOrThrow(name, overload).hasKernelForDispatchKey(c10::DispatchKey::Meta)) {
      return;
    }
    const std::string full = *overload ? std::string(name) + "." + overload : name;
    library->impl(full.c_str(), torch::CppFunction::makeFromBoxedFunction<&stand_in>());
  });
}

char* lan_from_host(void* values, int is_index, const int64_t* shape, int dims, lan_device device, int share,
                    lan_tensor* out) {
  return guarded([&] {
    const at::IntArrayRef sizes(shape, static_cast<size_t>(dims));
    const at::Device target = device_of(device);
    const at::TensorOptions type = at::TensorOptions().dtype(is_index ? at::kLong : at::kFloat);
    if (!values) {
      *out = handle(at::zeros(sizes, type.device(target)));
      return;
    }
    if (target.is_cpu() && !share) {  // several times as fast as libtorch's own copy
      const at::Tensor copy = at::empty(sizes, type);
      std::memcpy(copy.data_ptr(), values, copy.nbytes());
      *out = handle(copy);
      return;
    }
    const at::Tensor host = at::from_blob(values, sizes, type);
    if (!share) {
      // The copy from pinned memory is only queued, so the host goes on to
      // prepare the next batch. The allocator keeps the buffer until it is done.
      *out = handle((target.is_cuda() ? host.pin_memory() : host).to(target, host.scalar_type(), /*non_blocking=*/true));
    } else {
      *out = handle(host.to(target, host.scalar_type(), /*non_blocking=*/false));
    }
  });
}

char* lan_to_host(lan_tensor t, float* values) {
  return guarded([&] {
    if (tensor(t).is_cpu() && tensor(t).is_contiguous() && tensor(t).scalar_type() == at::kFloat) {
      std::memcpy(values, tensor(t).data_ptr(), tensor(t).nbytes());
      return;
    }
    at::NoGradGuard no_grad;
    const at::Tensor host = at::from_blob(values, tensor(t).sizes(), at::kFloat);
    if (tensor(t).is_meta()) {
      host.to(at::kMeta);  // there is nothing to read, but a trace should see a copy that blocks
    } else {
      host.copy_(tensor(t));
    }
  });
}

char* lan_alias(lan_tensor t, int requires_grad, lan_tensor* out) {
  return guarded([&] { *out = handle(tensor(t).detach().set_requires_grad(requires_grad != 0)); });
}

int lan_shape(lan_tensor t, int64_t* shape) {
  const at::IntArrayRef sizes = tensor(t).sizes();
  const size_t dims = std::min<size_t>(sizes.size(), LAN_MAX_DIMS);
  std::copy_n(sizes.begin(), dims, shape);
  return static_cast<int>(dims);
}

int lan_same_memory(lan_tensor t, lan_tensor u) { return tensor(t).is_alias_of(tensor(u)); }

char* lan_backward(lan_tensor t) {
  return guarded([&] { tensor(t).backward(); });
}

char* lan_take_grad(lan_tensor t, lan_tensor* out) {
  return guarded([&] {
    at::Tensor& grad = tensor(t).mutable_grad();
    *out = grad.defined() ? handle(grad) : 0;
    grad.reset();
  });
}

void lan_free(const lan_tensor* tensors, int count) {
  for (int i = 0; i < count; i++) delete &tensor(tensors[i]);
}
