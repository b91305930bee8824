# R's answers for each case in a JSON file: Rscript peers.R CASES ANSWERS
suppressMessages({library(survival); library(cmprsk); library(jsonlite)})
files <- commandArgs(trailingOnly = TRUE)

# A warning, such as "did not converge", counts as giving no answer.
attempt <- function(code) tryCatch(code, error = function(e) NULL, warning = function(w) NULL)

answer <- function(case) {
  d <- data.frame(age = case$age, entry = case$entry, mode = case$mode, group = case$group)
  d$failed <- d$mode > 0
  out <- list(kind = case$kind)
  if (case$kind == "intervals") {
    low <- ifelse(case$after < 0, d$age, ifelse(case$after == 0, NA, case$after))
    lives <- Surv(low, ifelse(d$failed, d$age, NA), type = "interval2")
  } else {
    late <- case$kind == "late entry"
    lives <- if (late) Surv(d$entry, d$age, d$failed) else Surv(d$age, d$failed)
    km <- survfit(lives ~ 1, conf.type = "log-log", timefix = FALSE)
    at <- km$n.event > 0
    out$km <- c(km$surv[at], (km$std.err * km$surv)[at], km$lower[at], km$upper[at])
    out$nelson <- c(km$cumhaz[at], km$std.chaz[at])
    how <- factor(d$mode, 0:2)
    states <- if (late) Surv(d$entry, d$age, how) else Surv(d$age, how)
    aj <- attempt(survfit(states ~ 1, id = seq_along(how), timefix = FALSE))
    at <- aj$time %in% d$age[d$mode == 1]
    out$incidence <- aj$pstate[at, 2]
    if (!late) {
      out$incidence_error <- aj$std.err[at, 2]
      out$restricted <- summary(km, rmean = max(d$age))$table[c("rmean", "se(rmean)")]
      out$logrank <- attempt(survdiff(lives ~ d$group)$chisq)
      out$gray <- attempt(cuminc(d$age, d$mode, d$group)$Tests["1", "stat"])
    } else {
      out$logrank <- attempt(coxph(lives ~ factor(d$group), ties = "breslow", iter.max = 0)$score)
    }
  }
  if (case$kind != "late entry") {
    for (dist in c("weibull", "exponential", "lognormal", "gaussian", "loglogistic")) {
      out[[dist]] <- attempt({
        f <- survreg(lives ~ 1, dist = dist, control = survreg.control(maxiter = 200, rel.tolerance = 1e-12))
        c(f$loglik[1], coef(f), f$scale, sqrt(diag(f$var)))
      })
    }
  }
  out
}

cases <- fromJSON(files[1], simplifyDataFrame = FALSE, simplifyMatrix = FALSE)
write(toJSON(lapply(cases, answer), digits = I(17), na = "null"), files[2])
