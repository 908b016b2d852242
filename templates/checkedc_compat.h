/* Lets any C or C++ compiler build this project, by erasing its Checked C annotations.
   `3c-port cc` and the Checked C compiler define __checkedc, and enforce them.

   _Single              after a `*`: it points to one object
   _Array, _Nt_array    it points into an array, or into one that ends with a null
   _Count(n)            after a declarator: it has that many elements
   _Byte_count(n)       it has that many bytes
   _Bounds(from, to)    it lies between those two
   _Itype(type)         checked code sees it as that type
   _Checked             on an array, or on a block that has no unchecked pointer */

/* So that -pedantic does not warn of variadic macros in C89. */
#if defined __GNUC__ && !defined __checkedc
#pragma GCC system_header
#endif

/* A header asks for this at its end, as C++ libraries have uses of their own for some of the words. */
#ifdef CHECKEDC_COMPAT_END
#undef CHECKEDC_COMPAT_END
#if defined __cplusplus && defined CHECKEDC_COMPAT
#undef CHECKEDC_COMPAT
#undef _Single
#undef _Array
#undef _Nt_array
#undef _Checked
#undef _Nt_checked
#undef _Unchecked
#undef _Bounds_only
#undef _Bundled
#undef _Count
#undef _Byte_count
#undef _Bounds
#undef _Itype
#undef _For_any
#undef _Itype_for_any
#undef _TyArgs
#undef _Where
#undef _And
#undef _Dynamic_check
#endif
#elif !defined __checkedc && !defined CHECKEDC_COMPAT
#define CHECKEDC_COMPAT
#define _Single
#define _Array
#define _Nt_array
#define _Checked
#define _Nt_checked
#define _Unchecked
#define _Bounds_only
#define _Bundled
#define _Count(n)
#define _Byte_count(n)
#define _Bounds(...)
#define _Itype(type)
#define _For_any(...)
#define _Itype_for_any(...)
#define _TyArgs(...)
#define _Where(fact)
#define _And(fact)
#define _Dynamic_check(fact) ((void)(fact))
#endif

#ifndef _TyVar
#ifdef __checkedc
#define _TyVar(name) name
#else
#define _TyVar(name) void
#endif
#endif

#ifndef _Assume_bounds_cast_M
#ifdef __checkedc
#define _Assume_bounds_cast_M(type, value, limits) _Assume_bounds_cast<type>(value, limits)
#else
#define _Assume_bounds_cast_M(type, value, limits) ((type)(value))
#endif
#endif

#ifndef _Assume_bounds_cast_M_N
#ifdef __checkedc
#define _Assume_bounds_cast_M_N(type, value) _Assume_bounds_cast<type>(value)
#else
#define _Assume_bounds_cast_M_N(type, value) ((type)(value))
#endif
#endif

#ifndef _Dynamic_bounds_cast_M
#ifdef __checkedc
#define _Dynamic_bounds_cast_M(type, value, limits) _Dynamic_bounds_cast<type>(value, limits)
#else
#define _Dynamic_bounds_cast_M(type, value, limits) ((type)(value))
#endif
#endif

#ifndef _Dynamic_bounds_cast_M_N
#ifdef __checkedc
#define _Dynamic_bounds_cast_M_N(type, value) _Dynamic_bounds_cast<type>(value)
#else
#define _Dynamic_bounds_cast_M_N(type, value) ((type)(value))
#endif
#endif
