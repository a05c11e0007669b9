"""Counting, finding and following the zeros of an analytic function that is known only to within an estimate."""
