"""The relative importance of a regression's predictors."""
