"""The paper's predictor: association rules that fall back to ever smaller determining sets."""
