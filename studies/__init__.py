"""Long simulations behind the figures in the docs: python -m studies.NAME"""
