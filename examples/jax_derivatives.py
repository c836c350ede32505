"""Steer a pendulum upright with the least effort; JAX differentiates the simulation."""

import jax
import jax.numpy as jnp

import cutesolve

jax.config.update("jax_enable_x64", True)  # single precision is too rough for the verdict
STEPS, STEP = 50, 0.1


def effort(torques):
    return STEP * torques @ torques


def final_state(torques):
    def advance(state, torque):
        angle, speed = state
        speed += STEP * (torque - jnp.sin(angle))
        return (angle + STEP * speed, speed), None

    return jnp.array(jax.lax.scan(advance, (0.0, 0.0), torques)[0])


def lagrangian(torques, y, weight):
    return weight * effort(torques) + y @ final_state(torques)


upright = [jnp.pi, 0]
problem = cutesolve.from_callables(
    jax.jit(effort),
    jnp.full(STEPS, 0.5),
    gradient=jax.jit(jax.grad(effort)),
    constraints=jax.jit(final_state),
    jacobian=jax.jit(jax.jacrev(final_state)),
    hessian=jax.jit(jax.hessian(lagrangian)),
    xl=-1,
    xu=1,
    cl=upright,
    cu=upright,
)
result = cutesolve.solve(problem)
print(f"{result.status} after {result.iterations} iterations, with effort {result.objective:.5f}")
