"""Markov chains over the Gaussian copies at the data sites, one chain in each lane of a vector.

The prior is exp(-|U x|^2 / 2) for each copy, with U sparse. The chains keep the residuals U x up
to date, so a site's conditional distribution costs one column of U. `moves.pxd` has the steps
that follow a level set's geometry. Where none is known, a site is resampled from a pool of draws.
`slides.pxd` has the steps of a site whose level is known only to lie within bounds.
"""

import numpy as np

from libc.string cimport memcpy, memset
from libc.stdint cimport int32_t, uint64_t

from spatcop._kernels.elementary cimport exp
from spatcop._kernels.moves cimport (
    CHAINS, FLIP, FOLD, SIDE, SLIDE, STRETCH, TURN, Move, flow, mirror, redraw)
from spatcop._kernels.slides cimport flow_within, mirror_within, redraw_within
from spatcop._kernels.variates cimport Stream, accepts, normal, uniform

from spatcop._kernels.kernel import DEFAULT_PATH, PATHS


cdef extern from "batch.h":
    pass

cdef extern from *:
    """
    struct State;
    PATHS(sweep, struct State)
    PATHS(block_update, struct State)
    """
    void (*sweep_paths[3])(State*) noexcept nogil
    void (*block_update_paths[3])(State*) noexcept nogil

N_CHAINS = CHAINS
KINDS = {"turn": TURN, "stretch": STRETCH, "side": SIDE, "fold": FOLD, "flip": FLIP, "slide": SLIDE}

cdef enum:
    MOST_MOVES = 8
    CANDIDATES = 32


cdef struct Sparse:  # by columns
    Py_ssize_t n_columns
    const int32_t* starts
    const int32_t* rows
    const double* values


cdef struct State "State":
    int n_copies, n_moves
    Move moves[MOST_MOVES]
    Sparse root
    Py_ssize_t stride  # between the values of U for successive copies; 0 if they share them
    const double* variances  # (site, copy)
    double* x  # (site, copy, chain), as are the next two
    double* residuals
    double* shifts  # zero between steps
    double* trial  # (member, copy, chain)
    int32_t* touched
    unsigned char* is_touched
    int* planes
    Stream stream
    bint overrelaxations, moves_span, only_slides
    Sparse bumps
    int n_shifts
    Move shifting[MOST_MOVES]
    double* widths  # (bump, shift)
    double learning
    const double* pool  # (draw, copy, chain), or NULL
    const Py_ssize_t* windows  # (site, 2): its first draw, and their number
    const double* bounds  # (site, 2), of the level, or NULL


cdef inline void gather(State* s, Py_ssize_t site, double* mean) noexcept nogil:
    """The mean of each copy given the other sites."""
    cdef double[CHAINS] total
    cdef const double* values
    cdef const double* row
    cdef Py_ssize_t p, width = s.n_copies * CHAINS
    cdef int c, chain
    for c in range(s.n_copies):
        values = s.root.values + c * s.stride
        for chain in range(CHAINS):
            total[chain] = 0.0
        for p in range(s.root.starts[site], s.root.starts[site + 1]):
            row = s.residuals + s.root.rows[p] * width + c * CHAINS
            for chain in range(CHAINS):
                total[chain] += values[p] * row[chain]
        row = s.x + site * width + c * CHAINS
        for chain in range(CHAINS):
            total[chain] = row[chain] - s.variances[site * s.n_copies + c] * total[chain]
        memcpy(mean + c * CHAINS, total, sizeof(total))


cdef inline void scatter(State* s, Py_ssize_t site, const double* new, int first, int size,
                         double* into) noexcept nogil:
    """Add the change in U x that comes of giving some copies at this site new values."""
    cdef double[CHAINS] change
    cdef const double* values
    cdef double* row
    cdef double value
    cdef Py_ssize_t p, width = s.n_copies * CHAINS
    cdef int c, chain
    for c in range(first, first + size):
        values, row = s.root.values + c * s.stride, s.x + site * width + c * CHAINS
        for chain in range(CHAINS):
            change[chain] = new[c * CHAINS + chain] - row[chain]
        for p in range(s.root.starts[site], s.root.starts[site + 1]):
            row, value = into + s.root.rows[p] * width + c * CHAINS, values[p]
            for chain in range(CHAINS):
                row[chain] += value * change[chain]


cdef inline void resample(State* s, Py_ssize_t site, double* x, const double* mean) noexcept nogil:
    """Choose among the present state and some draws, by conditional over standard normal density.

    With the present state among them, this is exact for any number (Andrieu et al. 2010).
    """
    cdef const double* candidates[CANDIDATES]
    cdef double weights[CANDIDATES][CHAINS]
    cdef double[CHAINS] top, total
    cdef const double* row
    cdef double precision, gap
    cdef Py_ssize_t draw
    cdef int j, c, chain
    for chain in range(CHAINS):
        top[chain] = -1e300
    for j in range(CANDIDATES):
        draw = s.windows[2 * site] + <Py_ssize_t>(uniform(&s.stream) * s.windows[2 * site + 1])
        candidates[j] = s.pool + draw * s.n_copies * CHAINS
    candidates[0] = x
    for j in range(CANDIDATES):
        for chain in range(CHAINS):
            total[chain] = 0.0
        for c in range(s.n_copies):
            row, precision = candidates[j] + c * CHAINS, 1.0 / s.variances[site * s.n_copies + c]
            for chain in range(CHAINS):
                gap = row[chain] - mean[c * CHAINS + chain]
                total[chain] += 0.5 * (row[chain] * row[chain] - precision * gap * gap)
        for chain in range(CHAINS):
            weights[j][chain] = total[chain]
            top[chain] = total[chain] if total[chain] > top[chain] else top[chain]
    for chain in range(CHAINS):
        total[chain] = 0.0
    for j in range(CANDIDATES):
        for chain in range(CHAINS):
            total[chain] += exp(weights[j][chain] - top[chain])
            weights[j][chain] = total[chain]
    for chain in range(CHAINS):
        gap, j = uniform(&s.stream) * total[chain], 0
        while j < CANDIDATES - 1 and weights[j][chain] < gap:
            j += 1
        for c in range(s.n_copies):
            x[c * CHAINS + chain] = candidates[j][c * CHAINS + chain]


cdef inline bint is_interval(const State* s, Py_ssize_t site) noexcept nogil:
    return s.bounds != NULL and s.bounds[2 * site] < s.bounds[2 * site + 1]


cdef inline void slide(State* s, const Move* move, Py_ssize_t site, double* x,
                       const double* mean) noexcept nogil:
    cdef double variance = s.variances[site * s.n_copies + move.first]
    if s.overrelaxations:
        mirror_within(move, x, mean, variance, s.n_copies, s.bounds + 2 * site, &s.stream)
    else:
        redraw_within(move, x, mean, variance, s.n_copies, s.bounds + 2 * site, &s.stream)


cdef inline void sweep "sweep"(State* s) noexcept nogil:
    """Move each site in turn."""
    cdef Py_ssize_t site, width = s.n_copies * CHAINS
    cdef double* new = s.trial
    cdef double* mean = s.trial + width
    cdef const double* variances
    cdef const Move* move
    cdef int k, chain, at
    for site in range(s.root.n_columns):
        if s.only_slides and not is_interval(s, site):
            continue
        gather(s, site, mean)
        memcpy(new, s.x + site * width, width * sizeof(double))
        # Moves that span the level set make better use of a sweep of over-relaxation.
        if s.pool != NULL and (is_interval(s, site) or not (s.overrelaxations and s.moves_span)):
            resample(s, site, new, mean)
        for k in range(s.n_moves):
            move = &s.moves[k]
            at, variances = move.first * CHAINS, s.variances + site * s.n_copies + move.first
            if move.kind == SLIDE:
                if is_interval(s, site):
                    slide(s, move, site, new, mean)
            elif s.overrelaxations:
                mirror(move, new + at, mean + at, variances, &s.stream)
            else:
                for chain in range(CHAINS):
                    redraw(move, new + at + chain, mean + at + chain, variances, &s.stream)
        scatter(s, site, new, 0, s.n_copies, s.residuals)
        memcpy(s.x + site * width, new, width * sizeof(double))


cdef inline Py_ssize_t touch(State* s, Py_ssize_t bump) noexcept nogil:
    """List the rows of U that involve the bump's sites, and return their number."""
    cdef Py_ssize_t member, site, p, count = 0
    for member in range(s.bumps.starts[bump], s.bumps.starts[bump + 1]):
        site = s.bumps.rows[member]
        for p in range(s.root.starts[site], s.root.starts[site + 1]):
            s.touched[count] = s.root.rows[p]
            count += not s.is_touched[s.root.rows[p]]
            s.is_touched[s.root.rows[p]] = True
    for p in range(count):
        s.is_touched[s.touched[p]] = False
    return count


cdef inline void shuffle(int* items, int size, Stream* stream) noexcept nogil:
    cdef int i, j
    for i in range(size):
        j = <int>(uniform(stream) * (i + 1))
        items[i] = items[j]
        items[j] = i


cdef inline void shift(State* s, Py_ssize_t bump, int k, Py_ssize_t n_touched) noexcept nogil:
    """One Metropolis step that moves all the sites under a bump, each by its height there."""
    cdef double[CHAINS] amounts, gain, taken
    cdef const Move* move = &s.shifting[k]
    cdef Py_ssize_t member, site, p, at, width = s.n_copies * CHAINS
    cdef Py_ssize_t begin = s.bumps.starts[bump], end = s.bumps.starts[bump + 1]
    cdef double* new
    cdef double* old
    cdef double rate = 0.0
    cdef int c, chain
    shuffle(s.planes, move.size, &s.stream)
    for chain in range(CHAINS):
        amounts[chain], gain[chain] = s.widths[bump * s.n_shifts + k] * normal(&s.stream), 0.0
    for member in range(begin, end):
        new, site = s.trial + (member - begin) * width, s.bumps.rows[member]
        memcpy(new, s.x + site * width, width * sizeof(double))
        if move.kind != SLIDE:
            flow(move, new + move.first * CHAINS, amounts, s.bumps.values[member], s.planes, gain)
        elif is_interval(s, site):
            flow_within(move, new, amounts, s.bumps.values[member], s.n_copies,
                        s.bounds + 2 * site, gain)
        scatter(s, site, new, move.first, move.size, s.shifts)
    for p in range(n_touched):
        for c in range(move.first, move.first + move.size):
            at = s.touched[p] * width + c * CHAINS
            new, old = s.shifts + at, s.residuals + at
            for chain in range(CHAINS):
                gain[chain] -= new[chain] * (old[chain] + 0.5 * new[chain])
    for chain in range(CHAINS):
        taken[chain] = accepts(&s.stream, gain[chain])
        rate += taken[chain] / CHAINS
    for p in range(n_touched):
        for c in range(move.first, move.first + move.size):
            at = s.touched[p] * width + c * CHAINS
            new, old = s.shifts + at, s.residuals + at
            for chain in range(CHAINS):
                amounts[chain] = old[chain] + taken[chain] * new[chain]
            memcpy(old, amounts, sizeof(amounts))
            memset(new, 0, sizeof(amounts))
    for member in range(begin, end):
        new, old = s.trial + (member - begin) * width, s.x + s.bumps.rows[member] * width
        for at in range(move.first * CHAINS, (move.first + move.size) * CHAINS):
            old[at] = new[at] if taken[at % CHAINS] else old[at]
    rate = s.widths[bump * s.n_shifts + k] * (1.0 + s.learning * (rate - 0.45))
    s.widths[bump * s.n_shifts + k] = rate if rate < 2.0 else 2.0


cdef inline void block_update "block_update"(State* s) noexcept nogil:
    cdef Py_ssize_t bump, n_touched
    cdef int k
    for bump in range(s.bumps.n_columns):
        n_touched = touch(s, bump)
        for k in range(s.n_shifts):
            shift(s, bump, k, n_touched)


cdef Sparse by_columns(const int32_t[::1] starts, const int32_t[::1] rows,
                       const double[:, ::1] values):
    return Sparse(starts.shape[0] - 1, &starts[0], &rows[0], &values[0, 0])


cdef int read_moves(moves, Move* into) except -1:
    if len(moves) > MOST_MOVES:
        raise ValueError(f"there is room for {MOST_MOVES} moves")
    for index, (kind, first, size, value) in enumerate(moves):
        into[index] = Move(KINDS[kind], first, size, value)
    return len(moves)


cdef class Chains:
    """Moves `x`, of shape (sites, copies, N_CHAINS), in place. Not for two threads at once.

    Moves are tuples (kind, first copy, copies, value), and `words` seed the random numbers. The
    value of a move of kind "pool" is a function of x and `bounds`. It gives draws, of shape (draws,
    copies, N_CHAINS), and for each site where its window of them starts and how long it is.
    `bounds`, of shape (sites, 2), are those of each level, and equal where it is known.
    """

    cdef State state
    cdef tuple own, prior, pooled  # what the state points to
    cdef Py_ssize_t path

    def __init__(self, double[:, :, ::1] x, moves, uint64_t[::1] words, str path=DEFAULT_PATH,
                 bounds=None):
        cdef Py_ssize_t n = x.shape[0], k = x.shape[1]
        if x.shape[2] != CHAINS or words.shape[0] != 4:
            raise ValueError(f"there are {CHAINS} chains, and four words in a seed")
        cdef double[:, :, ::1] shifts = np.zeros_like(x), trial = np.empty((n + 1, k, CHAINS))
        cdef int32_t[::1] touched = np.empty(n + 1, np.int32), planes = np.zeros(k, np.int32)
        cdef unsigned char[::1] is_touched = np.zeros(n, np.uint8)
        cdef const double[:, ::1] ends = bounds
        if bounds is not None:
            if bounds.shape != (n, 2):
                raise ValueError("each site needs two bounds")
            self.state.bounds = &ends[0, 0]
        self.own = x, words, shifts, trial, touched, planes, is_touched, ends
        self.state.only_slides = all([move[0] == "slide" for move in moves])
        self.path = PATHS.index(path)
        if moves and moves[0][0] == "pool":
            self.use_pool(n, k, *moves[0][3](np.asarray(x), bounds))
            moves = moves[1:]
            self.state.moves_span = sum([move[2] - 1 if move[0] == "turn" else 1
                                         for move in moves]) >= k - 1
        self.state.n_copies, self.state.n_moves = k, read_moves(moves, self.state.moves)
        self.state.x, self.state.shifts = &x[0, 0, 0], &shifts[0, 0, 0]
        self.state.trial, self.state.planes = &trial[0, 0, 0], <int*>&planes[0]
        self.state.touched, self.state.is_touched = &touched[0], &is_touched[0]
        self.state.stream = Stream(&words[0], 0.0, False)

    def use_pool(self, Py_ssize_t n, Py_ssize_t k, const double[:, :, ::1] draws,
                 const Py_ssize_t[:, ::1] windows):
        shapes = draws.shape[1], draws.shape[2], windows.shape[0], windows.shape[1]
        if (shapes != (k, CHAINS, n, 2)
                or np.min(windows) < 0 or np.sum(windows, axis=1).max() > draws.shape[0]):
            raise ValueError("each site needs a window that lies within the pool")
        self.pooled = draws, windows
        self.state.pool, self.state.windows = &draws[0, 0, 0], &windows[0, 0]

    def use(self, starts, rows, values, const double[:, ::1] variances,
            double[:, :, ::1] residuals):
        """Set U, by columns, with a row of `values` for each copy or one for them all."""
        self.prior = starts, rows, values, variances, residuals
        self.state.root = by_columns(starts, rows, values)
        self.state.stride = values.shape[1] if len(values) > 1 else 0
        self.state.variances, self.state.residuals = &variances[0, 0], &residuals[0, 0, 0]

    def sweep(self, int overrelaxations):
        """An exact draw at each site in turn, and then so many sweeps of over-relaxation."""
        cdef int count
        with nogil:
            for count in range(1 + overrelaxations):
                self.state.overrelaxations = count > 0
                sweep_paths[self.path](&self.state)

    def block_update(self, bumps, moves, double[:, ::1] widths, double learning):
        """Try each move on each column of `bumps`, a CSC matrix of the sites' heights.

        Amounts are normal, with a width for each bump and move. With `learning` above zero the
        widths are tuned, and the draws are not to be kept.
        """
        if (widths.shape[0], widths.shape[1]) != (bumps.shape[1], len(moves)):
            raise ValueError("each bump needs a width for each move")
        self.state.bumps = by_columns(bumps.indptr, bumps.indices, bumps.data[None])
        self.state.n_shifts = read_moves(moves, self.state.shifting)
        self.state.widths, self.state.learning = &widths[0, 0], learning
        with nogil:
            block_update_paths[self.path](&self.state)
