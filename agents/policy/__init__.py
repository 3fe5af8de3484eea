"""A policy is a model with its filter and its control: it turns ticks into optimal rates."""
