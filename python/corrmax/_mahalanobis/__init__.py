"""Is a case far from a reference, and in which variables?"""
