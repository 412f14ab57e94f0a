#include "resample/job.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace corrmax {

void prefer_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] size_t n_bytes) {
#ifdef MADV_HUGEPAGE
  constexpr uintptr_t kHuge = 2 << 20;
  const uintptr_t start = reinterpret_cast<uintptr_t>(memory);
  const uintptr_t first = (start + kHuge - 1) / kHuge * kHuge;
  const uintptr_t last = (start + n_bytes) / kHuge * kHuge;
  if (first + kHuge < last) madvise(reinterpret_cast<void*>(first), last - first, MADV_HUGEPAGE);
#endif
}

Matrix::Matrix(Index n_rows, Index n_columns)
    : rows(n_rows), columns(n_columns), data(new double[n_rows * n_columns]) {
  prefer_huge_pages(data.get(), size_t(rows * columns) * sizeof(double));
}

}  // namespace corrmax
