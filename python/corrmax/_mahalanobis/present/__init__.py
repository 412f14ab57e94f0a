"""A judgement as words, tables, charts and a report. Nothing here judges."""
