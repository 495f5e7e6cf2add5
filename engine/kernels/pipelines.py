"""Compiling without numba's repeated work.

numba optimises every function three times and makes machine code of it, and does both again in
each caller. Only the last round matters. The methods overridden here are private: with a numba that
no longer calls them, compiling is slower and the result is the same.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

from crosshold.engine.kernels.lowering import ShortLowering


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)


class _PlainLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """Without reference counts, numba's first round of optimisation has nothing to remove."""
        manager = self.codegen._module_pass_manager()
        passes, *builder = manager if isinstance(manager, tuple) else (manager,)
        passes.run(self._final_module, *builder)


class _HelperLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """Left to the kernel that calls the helper."""

    def _finalize_specific(self) -> None:
        # Callers link to a copy, so no machine code need be made of the original.
        self._finalized = True
        if (module := self._final_module) is not self._get_module_for_linking():
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"
        super()._finalize_specific()


class KernelPipeline(Compiler):  # type: ignore[misc]
    library = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        # These two only spare temporary arrays and lists.
        idle = () if self.state.flags.nrt else (NopythonRewrites, InlineClosureLikes)
        for steps in (pipeline.passes for pipeline in pipelines):
            steps[:] = [step for step in steps if step[0] not in idle]
            steps[:] = [(ShortLowering if x is NativeLowering else x, text) for x, text in steps]
        return pipelines


class PlainPipeline(KernelPipeline):
    library = _PlainLibrary


class HelperPipeline(KernelPipeline):
    library = _HelperLibrary
