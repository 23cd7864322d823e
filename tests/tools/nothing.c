/* A program around a library, to see that it links. */
int main(void)
{
	return 0;
}
