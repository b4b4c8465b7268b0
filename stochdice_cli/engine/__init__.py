"""The machinery under the methods: tracing equations, differentiating them, compiling and threads."""
