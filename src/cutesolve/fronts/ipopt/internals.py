"""The names of Ipopt's options that only steer its own algorithm or the look of its log.

None of them changes what a solution is, so they are accepted without a word.
"""

import re

_FAMILIES = r"""ma\d\d mumps pardiso spral wsmp acceptable adaptive_mu limited_memory
    quality_function warm_start watchdog resto perturb penalty piecewisepenalty pen print
    nlp_scaling bound slack constr_mult corrector expect_infeasible filter neg_curv residual
    tiny_step jacobian_regularization least_square mult_diverg never_use skip_corr dependency
    derivative_test kappa gamma theta eta chi sigma nu alpha"""
_SINGLES = """accept_after_max_steps accept_every_trial_step barrier_tol_factor
    check_derivatives_for_naninf constraint_violation_norm_type delta delta_y_max
    diverging_iterates_tol epsilon_c evaluate_orig_obj_at_resto_trial fast_des_fact
    fast_step_computation file_append file_print_level findiff_perturbation
    first_hessian_perturbation fixed_mu_oracle fixed_variable_treatment grad_f_constant
    halt_on_ampl_error hessian_approximation_space hessian_constant honor_original_bounds hsllib
    inf_pr_output jac_c_constant jac_d_constant line_search_method linear_scaling_on_demand
    linear_solver linear_system_scaling magic_steps max_filter_resets max_hessian_perturbation
    max_refinement_steps max_resto_iter max_soc max_soft_resto_iters mehrotra_algorithm
    min_alpha_primal min_hessian_perturbation min_refinement_steps mu_allow_fast_monotone_decrease
    mu_init mu_linear_decrease_factor mu_max mu_max_fact mu_min mu_oracle mu_strategy
    mu_superlinear_decrease_power num_linear_variables obj_max_inc pardisolib
    point_perturbation_radius recalc_y recalc_y_feas_tol replace_bounds
    required_infeasibility_reduction rho s_max s_phi s_theta sb skip_finalize_solution_call
    soc_method soft_resto_pderror_reduction_factor start_with_resto tau_min timing_statistics
    vartheta"""
SINGLES = frozenset(_SINGLES.split())
_IN_A_FAMILY = re.compile(f"({'|'.join(_FAMILIES.split())})_.+")
LINEAR_SOLVERS = re.compile(r"ma\d\d|mumps|pardiso\w*|spral|wsmp|custom", re.IGNORECASE)


def is_internal(name: str) -> bool:
    return name in SINGLES or bool(_IN_A_FAMILY.fullmatch(name))
