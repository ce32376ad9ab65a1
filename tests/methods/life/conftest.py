from tests.support.life import fitted, model, past, whole_life

__all__ = ["fitted", "model", "past", "whole_life"]
