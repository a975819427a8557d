import { useEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import { formatMilliseconds, formatRate } from "../format.js";
import type { ChartSeries } from "../history.js";
import { Card } from "./basics.js";

const CHART_HEIGHT = 168;
/** The time axis shows at least this many seconds. */
const MIN_AXIS_SECONDS = 30;
const darkMode = matchMedia("(prefers-color-scheme: dark)");

/** The throughput chart and the latency chart, side by side. */
export function Charts({ series }: { series: ChartSeries }) {
  const { times, completed, failed, wait, run } = series;
  const throughput = [
    { label: "Completed", tone: "completed", values: completed },
    { label: "Failed", tone: "failed", values: failed },
  ];
  const latency = [
    { label: "Wait", tone: "waiting", values: wait },
    { label: "Run", tone: "running", values: run },
  ];
  return (
    <div class="charts">
      <Chart title="Throughput" times={times} lines={throughput} format={formatRate} />
      <Chart title="Mean latency" times={times} lines={latency} format={formatMilliseconds} />
    </div>
  );
}

interface ChartProps {
  title: string;
  times: number[];
  lines: { label: string; tone: string; values: (number | null)[] }[];
  format: (value: number) => string;
}

/** A line chart. Its text legend shows the values under the pointer, or else the latest values. */
function Chart(props: ChartProps) {
  const { title, times, lines, format } = props;
  const frame = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const [hoveredIndex, setHoveredIndex] = useState<number | undefined>(undefined);

  useEffect(() => {
    const element = frame.current as HTMLDivElement;
    const chart = (plot.current = new uPlot(
      plotOptionsOf(props, element, setHoveredIndex),
      [[], [], []],
      element,
    ));
    const resizeObserver = new ResizeObserver(() =>
      chart.setSize({ width: element.clientWidth, height: CHART_HEIGHT }),
    );
    const repaint = () => chart.redraw();
    resizeObserver.observe(element);
    darkMode.addEventListener("change", repaint);
    return () => {
      resizeObserver.disconnect();
      darkMode.removeEventListener("change", repaint);
      chart.destroy();
    };
  }, []);
  useEffect(() => plot.current?.setData([times, ...lines.map(({ values }) => values)]), [times]);

  const legend = lines.map(({ label, tone, values }) => {
    const value = values.at(hoveredIndex ?? -1) ?? undefined;
    return (
      <span key={label} class={`key ${tone}`}>
        {label} <b>{value === undefined ? "–" : format(value)}</b>
      </span>
    );
  });
  return (
    <Card title={title} tools={<div class="legend">{legend}</div>}>
      <div class="plot" ref={frame} aria-hidden="true" />
    </Card>
  );
}

function plotOptionsOf(
  { lines, format }: ChartProps,
  element: HTMLElement,
  onHover: (index: number | undefined) => void,
): uPlot.Options {
  // Colours are given as functions, so that each redraw uses the current theme.
  const colour =
    (name: string, alpha = "") =>
    () =>
      getComputedStyle(element).getPropertyValue(`--${name}`).trim() + alpha;
  const axis = {
    stroke: colour("muted"),
    font: `11px ${getComputedStyle(element).fontFamily}`,
    ticks: { show: false },
  };
  const clock = (seconds: number) =>
    new Date(seconds * 1000).toLocaleTimeString([], { hourCycle: "h23" });
  return {
    width: element.clientWidth,
    height: CHART_HEIGHT,
    padding: [10, 26, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false } },
    hooks: { setCursor: [({ cursor }) => onHover(cursor.idx ?? undefined)] },
    scales: {
      x: {
        range({ data: [times] }) {
          const last = times.length > 0 ? times[times.length - 1] : Date.now() / 1000;
          return [Math.min(times.length > 0 ? times[0] : last, last - MIN_AXIS_SECONDS), last];
        },
      },
      y: { range: (_chart, _least, most) => [0, most > 0 ? most * 1.15 : 1] },
    },
    axes: [
      {
        ...axis,
        size: 28,
        space: 90,
        grid: { show: false },
        values: (_chart, ticks) => ticks.map(clock),
      },
      {
        ...axis,
        size: 62,
        space: 32,
        grid: { stroke: colour("line"), width: 1 },
        values: (_chart, ticks) => ticks.map(format),
      },
    ],
    series: [
      {},
      ...lines.map(({ tone }) => ({
        stroke: colour(tone),
        fill: colour(tone, "1a"),
        width: 2,
        points: { show: false },
      })),
    ],
  };
}
