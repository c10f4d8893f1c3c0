"""Look up SciPy's BLAS and LAPACK on import, so that building does not need SciPy."""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

from scipy.linalg import cython_blas, cython_lapack


cdef void look_up(module, str name, void* pointer) except *:
    capsule = module.__pyx_capi__[name]
    cdef bytes signature = PyCapsule_GetName(capsule)
    if b" int *" not in signature:
        raise ImportError(f"cskern needs SciPy's {name} with 32-bit integers.")
    (<void**>pointer)[0] = PyCapsule_GetPointer(capsule, signature)


look_up(cython_blas, "dgemm", &dgemm)
look_up(cython_blas, "dgemv", &dgemv)
look_up(cython_blas, "dsymm", &dsymm)
look_up(cython_blas, "dsyrk", &dsyrk)
look_up(cython_blas, "dtrmm", &dtrmm)
look_up(cython_blas, "dtrmv", &dtrmv)
look_up(cython_blas, "dtrsm", &dtrsm)
look_up(cython_blas, "dtrsv", &dtrsv)
look_up(cython_lapack, "dlauum", &dlauum)
look_up(cython_lapack, "dpotrf", &dpotrf)
look_up(cython_lapack, "dtrtri", &dtrtri)
