"""The paper's application, the simulation study and the command line."""
