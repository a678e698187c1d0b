"""The part of MATLAB's language that block parameters and plain assignments use. It is parsed, and never run."""
