const answerWithin = 3000;

export const tooLate: string = `No answer within ${answerWithin / 1000}s.`;

/**
 * Gives `late` if `read`, which must not reject, takes too long. Callers who arrive meanwhile share one call and its
 * deadline, so polling something that hangs piles up nothing.
 */
export function bounded<Value>(read: () => Promise<Value>, late: Value): () => Promise<Value> {
  let answer: Promise<Value> | undefined;
  return () => {
    answer ??= new Promise((resolve) => {
      const timer = setTimeout(resolve, answerWithin, late);
      void read().then((value) => {
        clearTimeout(timer);
        answer = undefined;
        resolve(value);
      });
    });
    return answer;
  };
}
