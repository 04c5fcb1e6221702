"""The three continuous-time models of Chen, Grossmann and Zheng."""
