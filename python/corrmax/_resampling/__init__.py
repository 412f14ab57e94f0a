"""Plans, the call into the C++ engine, and the one driver around it."""
