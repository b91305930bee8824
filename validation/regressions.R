# R's regressions for each case in a JSON file: Rscript regressions.R CASES ANSWERS
suppressMessages({library(survival); library(cmprsk); library(jsonlite)})
files <- commandArgs(trailingOnly = TRUE)

answer <- function(case) {
  d <- with(case, data.frame(age, entry, after, mode, lot = factor(lot), load, site, unit))
  d$failed <- d$mode == 1
  sides <- function(terms) {
    strata <- if (case$model == "cox") "strata(site)" else "factor(site)"
    reformulate(c("1", terms, if (case$within) strata), "lives")
  }
  if (case$model == "fine-gray") {
    x <- model.matrix(~ lot + load, d)[, -1]
    f <- crr(d$age, d$mode, x, gtol = 1e-12, maxiter = 100)
    return(list(coef = f$coef, error = sqrt(diag(f$var))))
  }
  if (case$model == "cox") {
    d$lives <- if (any(d$entry > 0)) Surv(d$entry, d$age, d$failed) else Surv(d$age, d$failed)
    control <- coxph.control(eps = 1e-11, iter.max = 100, timefix = FALSE)
    fit <- function(terms, ...) do.call(coxph, list(sides(terms), d, control = control, x = TRUE, ...))
  } else {
    low <- ifelse(d$after < 0, d$age, ifelse(d$after == 0, NA, d$after))
    d$lives <- Surv(low, ifelse(d$failed, d$age, NA), type = "interval2")
    control <- survreg.control(maxiter = 200, rel.tolerance = 1e-12)
    fit <- function(terms, ...) do.call(survreg, list(sides(terms), d, dist = case$model, control = control, x = TRUE, ...))
  }
  both <- c("lot", "load")
  f <- fit(both)
  own <- grep("^lo", names(coef(f)))
  spread <- if (case$shared) fit(both, cluster = d$unit)$var else f$var
  out <- list(coef = coef(f)[own], error = sqrt(diag(spread))[own])
  if (case$shared && any(d$after > 0)) {
    # For an interval, R's slope in log scale has the wrong sign. This is its sandwich without that.
    slopes <- residuals(f, type = "matrix")
    scores <- cbind(slopes[, "dg"] * f$x, slopes[, "ds"] * ifelse(d$after > 0, -1, 1))
    out$mended <- sqrt(diag(crossprod(rowsum(scores, d$unit) %*% f$var)))[own]
  }
  if (!case$shared) out$tests <- 2 * (f$loglik[2] - sapply(rev(both), function(t) fit(t)$loglik[2]))
  if (case$model == "cox") {
    ages <- sort(d$age[d$failed])
    shares <- function(t) (findInterval(t, ages) + findInterval(t, ages, left.open = TRUE)) / 2
    out$proportional <- cox.zph(f, shares)$table[both, "chisq"]
  }
  out
}

# A warning, such as that a coefficient may be infinite, is passed on.
told <- function(case) tryCatch(answer(case), condition = function(c) list(trouble = conditionMessage(c)))

cases <- fromJSON(files[1], simplifyDataFrame = FALSE, simplifyMatrix = FALSE)
write(toJSON(lapply(cases, told), digits = I(17), na = "null"), files[2])
