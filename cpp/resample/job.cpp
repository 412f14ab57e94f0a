#include "resample/job.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace corrmax {

Matrix::Matrix(Index n_rows, Index n_columns)
    : rows(n_rows), columns(n_columns), data(new double[n_rows * n_columns]) {
#ifdef MADV_HUGEPAGE
  // As NumPy does: a large matrix is written and read across its rows, a page for each.
  constexpr uintptr_t kHuge = 2 << 20;
  const uintptr_t start = reinterpret_cast<uintptr_t>(data.get());
  const uintptr_t first = (start + kHuge - 1) / kHuge * kHuge;
  const uintptr_t last = (start + uintptr_t(rows * columns) * sizeof(double)) / kHuge * kHuge;
  if (first + kHuge < last) madvise(reinterpret_cast<void*>(first), last - first, MADV_HUGEPAGE);
#endif
}

}  // namespace corrmax
