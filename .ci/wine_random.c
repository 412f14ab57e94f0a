// bcryptprimitives.dll, which Wine 8 lacks. Modules written in Rust, such as python-calamine and
// polars, take their random bytes from it. It uses no C runtime, which Zig would first compile.

unsigned char SystemFunction036(void* bytes, unsigned long size);  // RtlGenRandom

__declspec(dllexport) int ProcessPrng(void* bytes, unsigned long long size) {
  return SystemFunction036(bytes, (unsigned long)size);
}

int DllMainCRTStartup(void* module, unsigned long reason, void* reserved) { return 1; }
