"""Counting, finding and following the zeros of an analytic function known only to within an estimate."""
