"""What the routes answer."""

from typing import Any

from experiment_middleware.extension import Experiment

VARIANT = "var"
Json = dict[str, Any]


def _status(status: str) -> str:
    return "running" if status == "active" else status


def experiment_view(experiment: Experiment, audience: str) -> Json:
    shares = experiment.shares()
    times = (
        {"scheduledStartAt": experiment.start_at, "scheduledEndAt": experiment.end_at} if experiment.start_at else {}
    )
    return {
        "id": f"exp_{experiment.id}",
        "audienceId": audience,
        "status": _status(experiment.status),
        "holdoutPercentage": round(100 - experiment.traffic_percentage(1), 6),
        "confidenceThreshold": experiment.confidence_threshold,
        "autoPromote": experiment.auto_promote,
        "winner": experiment.winner_id and f"{VARIANT}_{experiment.winner_id}",
        "version": experiment.version,
        "variants": [
            {
                "id": f"{VARIANT}_{variant.id}",
                "paywallId": variant.content,
                "trafficPercentage": experiment.traffic_percentage(shares[variant.id]),
            }
            for variant in experiment.variants
        ],
        **times,
    }


def with_figures(view: Json, results: Json) -> Json:
    metrics = {variant["id"]: variant["metrics"] for variant in results["variants"]}
    variants = [variant | {"metrics": _metrics(metrics.get(variant["id"], {}))} for variant in view["variants"]]
    test = results["significance"]
    significance = {
        **{name: test[name] for name in ("significant", "confidence", "winner")},
        "improvement": _improvement(results["variants"], test["winner"]),
        "meetsThreshold": results["decision"]["verdict"] == "winner",
    }
    return view | {"variants": variants, "significance": significance, "decision": results["decision"]}


def _metrics(metrics: Json) -> Json:
    figures = {name: metrics.get(name) for name in ("conversions", "conversionRate", "revenue")}
    return {"opens": metrics.get("impressions"), **figures}


def _improvement(variants: list[Json], winner_id: str | None) -> float | None:
    """Over the control; if that is the winner, over the best of the others."""
    if (winner := next((variant for variant in variants if variant["id"] == winner_id), None)) is None:
        return None
    rivals = [variant for variant in variants if variant["isControl"] != winner["isControl"]]
    base = max(variant["metrics"]["conversionRate"] or 0 for variant in rivals)
    return float(winner["metrics"]["conversionRate"] / base - 1) if base else None


def results_view(experiment: Experiment, results: Json) -> Json:
    paywalls = {f"{VARIANT}_{variant.id}": variant.content for variant in experiment.variants}
    return results | {
        "experiment": results["experiment"] | {"status": _status(results["experiment"]["status"])},
        "variants": [variant | {"paywallId": paywalls.get(variant["id"])} for variant in results["variants"]],
    }
