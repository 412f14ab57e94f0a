"""From a model and cases to the one Judgement that every result presents."""
