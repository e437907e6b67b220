"""Batched numerical methods. Arrays only: nothing here knows about lifetimes."""
